#pragma once

#define ARRAY_LEN(array) (sizeof(array) / sizeof((array)[0]))
#define PRINTF_LIKE(format_index, first) __attribute__((format(printf, format_index, first)))
/* Calls drop(&variable) when the variable leaves its scope. */
#define OWNED(drop) __attribute__((cleanup(drop)))
#define UNUSED __attribute__((unused))
