#include "base/arena.h"
#include "base/buf.h"
#include <sanitizer/asan_interface.h>
#include <stdlib.h>

enum { FIRST_BLOCK = 960, LARGEST_BLOCK = 256 * 1024, ALIGNMENT = 8 };

struct arena_block {
    struct arena_block *older;
    size_t size, used;
    _Alignas(ALIGNMENT) uint8_t bytes[];
};

static struct arena_block *add_block(struct arena *arena, size_t at_least) {
    size_t size = arena->newest ? arena->newest->size * 2 : FIRST_BLOCK;
    if (size > LARGEST_BLOCK)
        size = LARGEST_BLOCK;
    if (size < at_least)
        size = at_least;
    struct arena_block *block = must_resize(NULL, 1, sizeof(*block) + size);
    *block = (struct arena_block){ .older = arena->newest, .size = size };
    ASAN_POISON_MEMORY_REGION(block->bytes, size);
    return arena->newest = block;
}

void *arena_alloc(struct arena *arena, size_t size) {
    /* At least one byte stays unused, so that ASan sees an overrun. */
    size_t taken = (size + ALIGNMENT) & ~(size_t)(ALIGNMENT - 1);
    struct arena_block *block = arena->newest;
    if (!block || block->size - block->used < taken)
        block = add_block(arena, taken);
    uint8_t *memory = block->bytes + block->used;
    block->used += taken;
    ASAN_UNPOISON_MEMORY_REGION(memory, size);
    return memset(memory, 0, size);
}

char *arena_copy_span(struct arena *arena, struct span bytes) {
    char *copy = arena_alloc(arena, bytes.len + 1);
    return bytes.len ? memcpy(copy, bytes.data, bytes.len) : copy;
}

char *arena_copy(struct arena *arena, const char *text) {
    return arena_copy_span(arena, span_of(text));
}

char *arena_format(struct arena *arena, const char *format, ...) {
    OWNED(buf_clear) struct buf text = { 0 };
    va_list args;
    va_start(args, format);
    buf_vformat(&text, format, args);
    va_end(args);
    return arena_copy_span(arena, buf_span(&text));
}

void *arena_grow(struct arena *arena, void *array, size_t count, size_t size) {
    if (array && (count & (count - 1)) != 0)
        return array;
    void *larger = arena_alloc(arena, (count ? count * 2 : 1) * size);
    return array ? memcpy(larger, array, count * size) : larger;
}

void arena_clear(struct arena *arena) {
    while (arena->newest) {
        struct arena_block *block = arena->newest;
        arena->newest = block->older;
        free(block);
    }
}
