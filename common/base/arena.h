/* arena.h: many allocations that end together. { 0 } is an empty arena. */
#pragma once
#include "base/alloc.h"
#include "base/span.h"

struct arena {
    struct arena_block *newest;
};

NEVER_NULL void *arena_alloc(struct arena *arena, size_t size); /* zeroed */
NEVER_NULL char *arena_copy(struct arena *arena, const char *text);
NEVER_NULL char *arena_copy_span(struct arena *arena, struct span bytes); /* adds a NUL */
NEVER_NULL char *arena_format(struct arena *arena, const char *format, ...) PRINTF_LIKE(2, 3);
void arena_clear(struct arena *arena);

/* As ARRAY_PUSH, for an array that only this macro has grown. */
#define ARENA_PUSH(arena, array, count, ...)                                                       \
    do {                                                                                           \
        (array) = arena_grow((arena), (array), (count), sizeof(*(array)));                         \
        (array)[(count)] = (__VA_ARGS__);                                                          \
        (count)++;                                                                                 \
    } while (0)
NEVER_NULL void *arena_grow(struct arena *arena, void *array, size_t count, size_t size);
