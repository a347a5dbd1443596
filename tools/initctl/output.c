#include "output.h"
#include "ask.h"
#include "base/cli.h"
#include <errno.h>
#include <locale.h>
#include <stdlib.h>
#include <wchar.h>

const char *printable(struct span bytes) {
    OWNED(buf_clear) struct buf shown = { 0 };
    buf_add_printable(&shown, bytes);
    return arena_copy(&memory, buf_text(&shown));
}

void print_line(const char *format, ...) {
    OWNED(buf_clear) struct buf line = { 0 };
    va_list args;
    va_start(args, format);
    buf_vformat(&line, format, args);
    va_end(args);
    puts(printable(buf_span(&line)));
}

void flush_output(void) {
    if (fflush(stdout) != 0 || ferror(stdout))
        cli_fail(EXIT_FAILURE, "cannot write the output: %s", strerror(errno));
}

json_t *json_of_span(struct span bytes) {
    OWNED(buf_clear) struct buf text = { 0 };
    for (size_t at = 0; at < bytes.len;) {
        size_t len = utf8_char_len((struct span){ bytes.data + at, bytes.len - at });
        if (len)
            buf_add(&text, bytes.data + at, len);
        else
            buf_format(&text, "\\x%02x", bytes.data[at]);
        at += len ? len : 1;
    }
    return json_stringn(buf_text(&text), text.len);
}

void print_json(json_t *value, size_t flags) {
    /* ASCII, so that no character of a name can steer a terminal. */
    if (json_dumpf(value, stdout, flags | JSON_ENSURE_ASCII) < 0)
        cli_fail(EXIT_FAILURE, "cannot write the output: %s", strerror(errno));
    json_decref(value);
}

void table_add_row(struct table *table, const char *const cells[]) {
    for (size_t i = 0; table->alignment[i]; i++)
        ARENA_PUSH(&memory, table->cells, table->n_cells, printable(span_of(cells[i])));
}

static size_t display_width(const char *text) {
    size_t width = 0;
    for (struct span rest = span_of(text); rest.len;) {
        size_t len = utf8_char_len(rest);
        wchar_t wide;
        int columns =
            len > 1 && mbtowc(&wide, (const char *)rest.data, len) > 0 ? wcwidth(wide) : 1;
        width += columns < 0 ? 1 : (size_t)columns;
        len += !len;
        rest = (struct span){ rest.data + len, rest.len - len };
    }
    return width;
}

static void print_row(const char *alignment, const char *const cells[], const size_t widths[]) {
    /* Blanks are owed until a cell follows them, so no line ends in any. */
    size_t blanks = 0;
    for (size_t i = 0; alignment[i]; i++) {
        size_t padding = widths[i] - display_width(cells[i]);
        blanks += alignment[i] == 'r' ? padding : 0;
        if (*cells[i]) {
            printf("%*s%s", (int)blanks, "", cells[i]);
            blanks = 0;
        }
        blanks += 2 + (alignment[i] == 'r' ? 0 : padding);
    }
    putchar('\n');
}

void table_print(const struct table *table) {
    setlocale(LC_CTYPE, "C.UTF-8");
    size_t n_columns = strlen(table->alignment);
    size_t *widths = arena_alloc(&memory, n_columns * sizeof(*widths));
    for (size_t i = 0; i < table->n_cells; i++) {
        size_t width = display_width(table->cells[i]);
        if (width > widths[i % n_columns])
            widths[i % n_columns] = width;
    }
    for (size_t i = 0; i < table->n_cells; i += n_columns)
        print_row(table->alignment, table->cells + i, widths);
}
