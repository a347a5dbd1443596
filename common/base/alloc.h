/* alloc.h: allocation that never returns NULL. Out of memory, a program exits (a daemon then comes
 * back from its saved state), and PID 1, which must not, waits and tries again. */
#pragma once
#include "base/macros.h"
#include <stddef.h>

#define NEVER_NULL __attribute__((returns_nonnull))

NEVER_NULL void *must_alloc(size_t size); /* zeroed */
NEVER_NULL void *must_resize(void *old, size_t count, size_t size);
NEVER_NULL char *must_copy(const char *text);
NEVER_NULL char *must_format(const char *format, ...) PRINTF_LIKE(1, 2);
/* Returns only in PID 1, after a pause. */
void out_of_memory(void);

/* For OWNED() on any pointer from malloc. */
void memory_drop(void *pointer_to_pointer);

/* Appends to a heap array. The capacity follows from the count, so none is kept. */
#define ARRAY_PUSH(array, count, ...)                                                              \
    do {                                                                                           \
        (array) = array_grow((array), (count), sizeof(*(array)));                                  \
        (array)[(count)] = (__VA_ARGS__);                                                          \
        (count)++;                                                                                 \
    } while (0)
NEVER_NULL void *array_grow(void *array, size_t count, size_t size);
