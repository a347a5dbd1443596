#include "rc/tokenizer.h"
#include "base/alloc.h"
#include "base/lines.h"
#include <errno.h>
#include <stdlib.h>

enum { END = -1 };

/* One statement under way. */
struct scan {
    struct rc_tokenizer *tokenizer;
    struct rc_statement *statement;
    uint32_t unclosed_quote_line;
    bool folds_into_end;
};

static int peek(const struct rc_tokenizer *tokenizer) {
    bool ended = tokenizer->at >= tokenizer->text.len || !tokenizer->text.data[tokenizer->at];
    return ended ? END : tokenizer->text.data[tokenizer->at];
}

static int take(struct rc_tokenizer *tokenizer) {
    int byte = peek(tokenizer);
    tokenizer->at += byte != END;
    tokenizer->lines_passed += byte == '\n';
    return byte;
}

static bool is_blank(int byte) {
    return byte == ' ' || byte == '\t' || byte == '\r';
}

/* Each word ends in a NUL, so a line at the limit takes one byte more than that. */
static bool is_too_long(const struct rc_tokenizer *tokenizer) {
    return tokenizer->bytes.len > RC_LINE_LIMIT + 1;
}

static void keep(struct rc_tokenizer *tokenizer, int byte) {
    if (!is_too_long(tokenizer))
        buf_add_byte(&tokenizer->bytes, (char)byte);
}

static void scan_quoted(struct scan *scan) {
    struct rc_tokenizer *tokenizer = scan->tokenizer;
    uint32_t line = tokenizer->lines_passed + 1;
    for (int byte; (byte = take(tokenizer)) != '"';) {
        if (byte == END) {
            scan->unclosed_quote_line = line;
            return;
        }
        if (byte == '\n' && !scan->statement->open_quote_line)
            scan->statement->open_quote_line = line;
        if (byte != '\r' || peek(tokenizer) != '\n')
            keep(tokenizer, byte);
    }
}

static void scan_escape(struct scan *scan) {
    struct rc_tokenizer *tokenizer = scan->tokenizer;
    int byte = take(tokenizer);
    if (byte == '\r' && peek(tokenizer) == '\n')
        byte = take(tokenizer);
    if (byte == END)
        scan->folds_into_end = true;
    else if (byte == '\n')
        while (peek(tokenizer) == ' ' || peek(tokenizer) == '\t')
            take(tokenizer);
    else if (byte != '\r')
        keep(tokenizer, byte == 'n' ? '\n' : byte == 'r' ? '\r' : byte == 't' ? '\t' : byte);
}

static void scan_word(struct scan *scan) {
    struct rc_tokenizer *tokenizer = scan->tokenizer;
    for (int byte; (byte = peek(tokenizer)) != END && byte != '\n' && !is_blank(byte);) {
        take(tokenizer);
        scan->statement->ends_in_escaped_blank =
            byte == '\\' && (peek(tokenizer) == ' ' || peek(tokenizer) == '\t');
        if (byte == '"')
            scan_quoted(scan);
        else if (byte == '\\')
            scan_escape(scan);
        else
            keep(tokenizer, byte);
    }
    keep(tokenizer, '\0');
    scan->statement->n_words++;
}

/* Stops before the LF that ends a statement with words, or at the end. */
static void scan_statement(struct scan *scan) {
    struct rc_tokenizer *tokenizer = scan->tokenizer;
    struct rc_statement *statement = scan->statement;
    for (int byte; (byte = peek(tokenizer)) != END && !(byte == '\n' && statement->n_words);) {
        if (byte == '#') {
            while (peek(tokenizer) != END && peek(tokenizer) != '\n')
                take(tokenizer);
        } else if (byte == '\n' || is_blank(byte)) {
            take(tokenizer);
            if (statement->n_words == 0)
                statement->indented = byte == ' ' || byte == '\t';
        } else {
            scan_word(scan);
        }
    }
    statement->line = tokenizer->lines_passed + 1;
}

static void point_at_words(struct rc_tokenizer *tokenizer, struct rc_statement *statement) {
    if (tokenizer->words_capacity <= statement->n_words) {
        tokenizer->words_capacity = statement->n_words + 16;
        tokenizer->words = must_resize(tokenizer->words, tokenizer->words_capacity, sizeof(char *));
    }
    for (size_t i = 0, at = 0; i < statement->n_words; i++) {
        tokenizer->words[i] = tokenizer->bytes.data + at;
        at += strlen(tokenizer->words[i]) + 1;
    }
    tokenizer->words[statement->n_words] = NULL;
    statement->words = tokenizer->words;
}

static bool has_byte(struct span text, int byte) {
    return memchr(text.data, byte, text.len);
}

static const char *foreign_form(struct span text) {
    const uint8_t *b = text.data;
    if (text.len < 4)
        return NULL;
    if ((b[0] == 0xFF && b[1] == 0xFE && !b[2] && !b[3]) || (!b[0] && !b[1] && b[2] == 0xFE))
        return "the file is UTF-32; save it as UTF-8";
    if ((b[0] == 0xFF && b[1] == 0xFE) || (b[0] == 0xFE && b[1] == 0xFF) ||
        (b[0] && !b[1] && b[2] && !b[3]) || (!b[0] && b[1] && !b[2] && b[3]))
        return "the file is UTF-16; save it as UTF-8";
    if (!has_byte(text, '\n') && has_byte((struct span){ b, text.len - 1 }, '\r'))
        return "the file's lines end in CR alone; save it with LF or CRLF";
    return NULL;
}

static int explain_loss(const struct scan *scan, struct diag *diag) {
    struct rc_tokenizer *tokenizer = scan->tokenizer;
    if (peek(tokenizer) == END && tokenizer->at < tokenizer->text.len) {
        tokenizer->at = tokenizer->text.len;
        return diag_fail(diag, -EILSEQ, "a NUL byte ends the file here; the rest is ignored");
    }
    if (scan->unclosed_quote_line) {
        /* Each later pair of quotes shifts by one, so the first that passed a line's end is it. */
        uint32_t first = scan->statement->open_quote_line;
        scan->statement->line = first ? first : scan->unclosed_quote_line;
        return diag_fail(diag, -EINVAL, "unclosed quote; the rest of the file is ignored");
    }
    if (scan->folds_into_end)
        return diag_fail(diag, -EINVAL, "the file ends in a backslash; this line is ignored");
    if (is_too_long(tokenizer))
        return diag_fail(diag, -E2BIG, "the line is longer than the limit of %d KiB",
                         RC_LINE_LIMIT / 1024);
    return 0;
}

int rc_next_statement(struct rc_tokenizer *tokenizer, struct rc_statement *out, struct diag *diag) {
    *out = (struct rc_statement){ .line = 1 };
    if (tokenizer->at == 0) {
        const char *problem = foreign_form(tokenizer->text);
        if (problem) {
            tokenizer->at = tokenizer->text.len;
            return diag_fail(diag, -EILSEQ, "%s", problem);
        }
        tokenizer->at = bom_len(tokenizer->text);
    }
    buf_set_len(&tokenizer->bytes, 0);
    struct scan scan = { .tokenizer = tokenizer, .statement = out };
    scan_statement(&scan);
    int r = explain_loss(&scan, diag);
    if (r < 0 && out->n_words > 1)
        out->n_words = 1;
    point_at_words(tokenizer, out);
    return r < 0 ? r : out->n_words > 0;
}

void rc_tokenizer_clear(struct rc_tokenizer *tokenizer) {
    buf_clear(&tokenizer->bytes);
    free(tokenizer->words);
    *tokenizer = (struct rc_tokenizer){ 0 };
}
