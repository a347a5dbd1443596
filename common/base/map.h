/* map.h: a hash table from text to a pointer. Keys are borrowed. { 0 } is an empty map. */
#pragma once
#include <stddef.h>

struct map_entry {
    const char *key; /* NULL in a free place */
    void *value;
};

struct map {
    struct map_entry *entries;
    size_t count, capacity;
};

void *map_get(const struct map *map, const char *key); /* NULL if absent */
void map_put(struct map *map, const char *key, void *value);
void *map_remove(struct map *map, const char *key); /* returns the value that it had */
/* Visits each entry, in no order, starting from *cursor = 0. NULL at the end. */
struct map_entry *map_next(const struct map *map, size_t *cursor);
void map_clear(struct map *map);
