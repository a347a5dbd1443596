/* tokenizer.h: rc text to statements, for init scripts and ueventd.rc.
 *
 *     OWNED(rc_tokenizer_clear) struct rc_tokenizer tokenizer = { .text = bytes };
 *     struct rc_statement statement;
 *     for (int r; (r = rc_next_statement(&tokenizer, &statement, &diag)) != 0;)
 *         r < 0 ? report(statement.line, diag.text) : use(&statement);
 */
#pragma once
#include "base/buf.h"
#include "base/diag.h"

enum { RC_FILE_LIMIT = 16 * 1024 * 1024, RC_LINE_LIMIT = 32 * 1024 };

struct rc_tokenizer {
    struct span text; /* borrowed; the other fields start as zero */
    size_t at;
    uint32_t lines_passed;
    struct buf bytes;
    char **words;
    size_t words_capacity;
};

/* Valid until the next call. */
struct rc_statement {
    size_t n_words;
    char **words;  /* followed by NULL */
    uint32_t line; /* the last physical line */
    bool indented;
    bool ends_in_escaped_blank; /* it looks folded, and is not */
    uint32_t open_quote_line;   /* where a quote that runs over a line's end began, or 0 */
};

/* 1: a statement of at least one word. 0: the end. Otherwise text was lost at out->line, and the
 * caller goes on: -E2BIG (a line past the limit), -EILSEQ (not 8-bit text, or a NUL) or -EINVAL (an
 * open quote or fold at the end). out then holds the lost statement's first word, if it has one. */
int rc_next_statement(struct rc_tokenizer *tokenizer, struct rc_statement *out, struct diag *diag);
void rc_tokenizer_clear(struct rc_tokenizer *tokenizer);
