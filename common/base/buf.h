/* buf.h: bytes that grow, always followed by a NUL. { 0 } is an empty buffer. */
#pragma once
#include "base/macros.h"
#include "base/span.h"
#include <stdarg.h>

struct buf {
    char *data;
    size_t len, capacity;
};

void buf_add(struct buf *buf, const void *data, size_t len);
void buf_add_text(struct buf *buf, const char *text);
void buf_add_byte(struct buf *buf, char byte);
/* Writes control characters and broken UTF-8 as \n, \t or \xNN, so a terminal shows them. */
void buf_add_printable(struct buf *buf, struct span bytes);
void buf_format(struct buf *buf, const char *format, ...) PRINTF_LIKE(2, 3);
void buf_vformat(struct buf *buf, const char *format, va_list args) PRINTF_LIKE(2, 0);
/* Makes room for len more bytes and returns it. buf_set_len() then counts what was written. */
char *buf_reserve(struct buf *buf, size_t len);
void buf_set_len(struct buf *buf, size_t len);
const char *buf_text(const struct buf *buf);
struct span buf_span(const struct buf *buf);
char *buf_take(struct buf *buf); /* the caller frees the text; the buffer is empty again */
void buf_clear(struct buf *buf);

/* The length of the valid UTF-8 character at the start, or 0. */
size_t utf8_char_len(struct span bytes);
/* Writes the printable form of the first character, and returns how many bytes that stood for. */
size_t printable_char(struct span bytes, char out[static 5]);
