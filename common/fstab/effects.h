/* effects.h: every call of the mounting code that changes the machine or names a place in it.
 * Tests define all of these themselves. Each returns 0 or -errno. */
#pragma once
#include <stdint.h>

/* What stands before a path that is only read: "" on a real system. */
const char *disk_root(void);
/* Creates the folder, in place of a symlink if one is there. */
int disk_make_mount_point(const char *path);
int disk_mount(const char *source, const char *target, const char *type, unsigned long flags,
               const char *data);
int disk_unmount(const char *target, int flags);
int disk_set_read_only(const char *device);
int disk_write_setting(const char *path, const char *text); /* a file in /sys */
void disk_sleep(uint64_t duration);
