/* mount_table.h: what is mounted, and what is swapped to. */
#pragma once
#include "base/arena.h"

struct mount {
    uint32_t id;
    unsigned major, minor;
    const char *point, *type, *source;
    bool writable; /* the file system is, through any of its mounts */
};

struct mount_table {
    struct arena arena;
    struct mount *mounts; /* in the order that they were made */
    size_t count;
};

/* From /proc/self/mountinfo, and empty without it. */
struct mount_table mount_table_read(void);
struct mount_table mount_table_parse(struct span mountinfo);
void mount_table_clear(struct mount_table *table);
/* The topmost mount at this path, which may lead through symlinks, or NULL. */
const struct mount *mount_table_find(const struct mount_table *table, const char *path);
/* That mount's id in the present table, or 0. */
uint32_t mount_id_at(const char *path);

/* The active swap files and devices, followed by NULL. */
char **swaps_list(struct arena *arena);
/* A small file's text without its final newline, or NULL. */
char *read_setting(const char *path, struct arena *arena);
