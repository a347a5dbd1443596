#include "base/map.h"
#include "base/alloc.h"
#include "base/hash.h"
#include <stdlib.h>

static size_t home_of(const struct map *map, const char *key) {
    return hash_bytes(span_of(key), 0) & (map->capacity - 1);
}

static struct map_entry *place_of(const struct map *map, const char *key) {
    size_t at = home_of(map, key);
    while (map->entries[at].key && !text_equal(map->entries[at].key, key))
        at = (at + 1) & (map->capacity - 1);
    return &map->entries[at];
}

static void grow(struct map *map) {
    struct map old = *map;
    map->capacity = old.capacity ? old.capacity * 2 : 8;
    map->entries = must_alloc(map->capacity * sizeof(*map->entries));
    size_t cursor = 0;
    for (struct map_entry *entry; (entry = map_next(&old, &cursor));)
        *place_of(map, entry->key) = *entry;
    free(old.entries);
}

void *map_get(const struct map *map, const char *key) {
    return map->count ? place_of(map, key)->value : NULL;
}

void map_put(struct map *map, const char *key, void *value) {
    if (map->count * 4 >= map->capacity * 3)
        grow(map);
    struct map_entry *entry = place_of(map, key);
    map->count += !entry->key;
    *entry = (struct map_entry){ key, value };
}

void *map_remove(struct map *map, const char *key) {
    struct map_entry *entry = map->count ? place_of(map, key) : NULL;
    if (!entry || !entry->key)
        return NULL;
    void *value = entry->value;
    size_t mask = map->capacity - 1, hole = (size_t)(entry - map->entries);
    /* Entries behind the hole move up, unless that would put them before their home. */
    for (size_t at = (hole + 1) & mask; map->entries[at].key; at = (at + 1) & mask) {
        if (((at - home_of(map, map->entries[at].key)) & mask) >= ((at - hole) & mask)) {
            map->entries[hole] = map->entries[at];
            hole = at;
        }
    }
    map->entries[hole] = (struct map_entry){ 0 };
    map->count--;
    return value;
}

struct map_entry *map_next(const struct map *map, size_t *cursor) {
    while (*cursor < map->capacity)
        if (map->entries[(*cursor)++].key)
            return &map->entries[*cursor - 1];
    return NULL;
}

void map_clear(struct map *map) {
    free(map->entries);
    *map = (struct map){ 0 };
}
