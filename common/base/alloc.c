#include "base/alloc.h"
#include "base/buf.h"
#include "base/log.h"
#include <stdlib.h>
#include <unistd.h>

void out_of_memory(void) {
    log_error("out of memory");
    if (getpid() != 1)
        _exit(EXIT_FAILURE);
    sleep(1);
}

void *must_alloc(size_t size) {
    void *memory;
    while (!(memory = calloc(1, size ? size : 1)))
        out_of_memory();
    return memory;
}

void *must_resize(void *old, size_t count, size_t size) {
    void *memory;
    while (!(memory = reallocarray(old, count ? count : 1, size)))
        out_of_memory();
    return memory;
}

char *must_copy(const char *text) {
    size_t size = strlen(text) + 1;
    return memcpy(must_alloc(size), text, size);
}

char *must_format(const char *format, ...) {
    struct buf text = { 0 };
    va_list args;
    va_start(args, format);
    buf_vformat(&text, format, args);
    va_end(args);
    return buf_take(&text);
}

void memory_drop(void *pointer_to_pointer) {
    free(*(void **)pointer_to_pointer);
}

void *array_grow(void *array, size_t count, size_t size) {
    if (array && (count & (count - 1)) != 0)
        return array;
    return must_resize(array, count ? count * 2 : 1, size);
}
