/* output.h: text for a terminal and for JSON. Whatever came from the system stays text. Strings
 * that are returned last until the program ends. */
#pragma once
#include "base/macros.h"
#include "base/span.h"
#include <jansson.h>

/* With control characters and broken UTF-8 written as escapes. */
const char *printable(struct span bytes);
/* Prints the printable form, and a newline. */
void print_line(const char *format, ...) PRINTF_LIKE(1, 2);
/* Exits if stdout could not be written. */
void flush_output(void);

/* Broken UTF-8, which JSON can't hold, becomes the text \xNN. */
json_t *json_of_span(struct span bytes);
void print_json(json_t *value, size_t flags); /* takes the reference */

struct table {
    /* A letter for each column: 'l' or 'r', the side that its cells keep to. */
    const char *alignment;
    const char **cells;
    size_t n_cells;
};
/* Takes one C string for each column. */
void table_add_row(struct table *table, const char *const cells[]);
void table_print(const struct table *table);
