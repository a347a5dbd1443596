/* persist.h: the persistent properties on disk. */
#pragma once
#include "base/arena.h"
#include "base/buf.h"
#include "base/map.h"
#include "props/reader.h"

/* Names and values in the file's order. { 0 } is an empty list. */
struct persisted {
    struct persisted_item {
        const char *name, *value;
    } * items;
    size_t count;
    struct map places;
    struct arena arena;
};

/* persist_format.c */
/* Replaces or appends. Returns whether that changed anything. */
bool persisted_put(struct persisted *values, const char *name, const char *value);
/* Moves each next_boot.NAME to NAME, which unless any_name must be persistent or is dropped.
 * Returns whether there was one. */
bool persisted_promote(struct persisted *values, bool any_name);
/* Adds every record that can be read. Returns how many bytes belong to none. */
size_t persisted_decode(struct persisted *values, struct span file);
void persisted_encode(const struct persisted *values, struct buf *out);
void persisted_clear(struct persisted *values);

/* persist.c. These wait for the disk. */
/* Migrates the older form, and repairs damage. What goes wrong is logged. */
void persist_load(struct persisted *values);
/* Reads the file, lets edit() change the values and say whether it did, and writes them. If the
 * file has been lost, the persistent names of the store stand in for it. */
int persist_update(struct prop_reader *store, bool (*edit)(void *user, struct persisted *values),
                   void *user, struct diag *diag);
