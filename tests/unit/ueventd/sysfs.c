#include "sysfs.h"
#include "base/arena.h"
#include "base/buf.h"
#include "scratch/scratch.h"
#include <stdlib.h>

void sysfs_add_link(const char *path, const char *name, const char *target_below_sysfs) {
    OWNED(buf_clear) struct buf target = { 0 };
    for (const char *slash = path; (slash = strchr(slash, '/')); slash++)
        buf_add_text(&target, "../");
    buf_add_text(&target, target_below_sysfs + 1);
    OWNED(memory_drop) char *link = must_format("/sys%s/%s", path, name);
    scratch_link(link, target.data);
}

void sysfs_add(const char *path, const char *subsystem, const char *keys) {
    OWNED(arena_clear) struct arena arena = { 0 };
    scratch_write(arena_format(&arena, "/sys%s/uevent", path), keys);
    sysfs_add_link(path, "subsystem", arena_format(&arena, "/%s", subsystem));
    sysfs_add_link(arena_format(&arena, "/%s%s", subsystem, *subsystem == 'b' ? "/devices" : ""),
                   basename(path), path);
    char *rest = NULL;
    if (!text_after(keys, "MAJOR="))
        return;
    long major = strtol(text_after(keys, "MAJOR="), &rest, 10);
    long minor = strtol(text_after(rest, "\nMINOR="), NULL, 10);
    sysfs_add_link(text_equal(subsystem, "class/block") ? "/dev/block" : "/dev/char",
                   arena_format(&arena, "%ld:%ld", major, minor), path);
}

void sysfs_remove(const char *path) {
    OWNED(memory_drop) char *whole = must_format("/sys%s", path);
    scratch_remove(whole);
}
