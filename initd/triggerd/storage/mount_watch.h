/* mount_watch.h: the dev.mnt.* properties that a mount table calls for. */
#pragma once
#include "base/map.h"
#include "storage/mount_table.h"

/* Puts each name, with its value, in the map. Both are in the arena. */
void mount_properties(const struct mount_table *table, struct arena *arena, struct map *out);
