/* number.h: numbers that fill a whole word. Each returns 0, -EINVAL or -ERANGE, and writes *out
 * only on success. */
#pragma once
#include <stdbool.h>
#include <stdint.h>

/* Decimal or 0x hex, with an optional sign; 010 is ten. */
int parse_int(const char *text, int64_t min, int64_t max, int64_t *out);
int parse_uint(const char *text, uint64_t max, uint64_t *out);
int parse_octal(const char *text, uint32_t max, uint32_t *out);
/* With an optional K, M, G or T in either case, for powers of 1024. */
int parse_byte_count(const char *text, int64_t *out);
/* Seconds with an optional fraction, as nanoseconds. */
int parse_seconds(const char *text, uint64_t *out);
/* Android's words for a true property: 1, y, yes, on, true. */
bool text_is_true(const char *text);
