/* span.h: borrowed bytes, which may hold NUL. */
#pragma once
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

struct span {
    const uint8_t *data;
    size_t len;
};

static inline struct span span_of(const char *text) {
    return (struct span){ (const uint8_t *)text, strlen(text) };
}

static inline bool span_equal(struct span a, struct span b) {
    return a.len == b.len && (a.len == 0 || memcmp(a.data, b.data, a.len) == 0);
}

static inline bool text_equal(const char *a, const char *b) {
    return strcmp(a, b) == 0;
}

/* What follows the prefix, or NULL if the text doesn't start with it. */
static inline const char *text_after(const char *text, const char *prefix) {
    size_t len = strlen(prefix);
    return strncmp(text, prefix, len) == 0 ? text + len : NULL;
}

static inline bool text_is_among(const char *text, char *const list[], size_t count) {
    for (size_t i = 0; i < count; i++)
        if (text_equal(text, list[i]))
            return true;
    return false;
}

/* The folder itself counts. It has no final slash. */
static inline bool path_is_within(const char *path, const char *folder) {
    const char *rest = text_after(path, folder);
    return rest && (*rest == '/' || *rest == '\0');
}
