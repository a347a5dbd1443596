/* A device has events only if it is on a bus or in a class, so sysfs's lists of links name them
 * all, at a fraction of the cost of a walk through /sys/devices. */
#include "base/fd.h"
#include "base/folder.h"
#include "keys.h"
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

struct found {
    const char *path;
    const char *subsystem; /* NULL if it is not known yet */
};

struct scan {
    struct arena arena;
    int sysfs;
    struct found *found;
    size_t count;
};

static struct scan scan_begin(const char *sysfs) {
    return (struct scan){ .sysfs = open(sysfs, O_PATH | O_DIRECTORY | O_CLOEXEC) };
}

static void add_linked_devices(struct scan *scan, const char *folder, const char *subsystem) {
    OWNED(fd_drop) int fd = openat(scan->sysfs, folder, O_PATH | O_DIRECTORY | O_CLOEXEC);
    for (char **name = folder_list(fd, ".", DT_LNK, &scan->arena); *name; name++) {
        char target[PATH_MAX];
        ssize_t len = readlinkat(fd, *name, target, sizeof(target) - 1);
        target[len > 0 ? len : 0] = '\0';
        const char *path = strstr(target, "/devices/");
        if (path && path_is_plain(path))
            ARENA_PUSH(&scan->arena, scan->found, scan->count,
                       (struct found){ arena_copy(&scan->arena, path), subsystem });
    }
}

static const char *read_subsystem(struct scan *scan, const char *device) {
    char path[PATH_MAX + 16], target[PATH_MAX];
    snprintf(path, sizeof(path), "%s/subsystem", device + 1);
    ssize_t len = readlinkat(scan->sysfs, path, target, sizeof(target) - 1);
    target[len > 0 ? len : 0] = '\0';
    return arena_copy(&scan->arena, basename(target));
}

/* The uevent file holds the same keys as an event, one to a line. -1: the device has gone. */
static ssize_t read_keys(const struct scan *scan, const char *device,
                         char keys[static UEVENT_LIMIT]) {
    char path[PATH_MAX + 16];
    snprintf(path, sizeof(path), "%s/uevent", device + 1);
    OWNED(fd_drop) int fd = openat(scan->sysfs, path, O_RDONLY | O_CLOEXEC);
    ssize_t len = fd < 0 ? -1 : read(fd, keys, UEVENT_LIMIT - 1);
    keys[len > 0 ? len : 0] = '\0';
    for (char *end = keys; (end = strchr(end, '\n'));)
        *end++ = '\0';
    return len;
}

static int by_path(const void *a, const void *b) {
    return strcmp(((const struct found *)a)->path, ((const struct found *)b)->path);
}

static void scan_finish(struct scan *scan, bool details, uevent_fn *visit, void *user) {
    if (scan->count)
        qsort(scan->found, scan->count, sizeof(*scan->found), by_path);
    char keys[UEVENT_LIMIT] = "";
    for (size_t i = 0; i < scan->count; i++) {
        const struct found *found = &scan->found[i];
        ssize_t len = details ? read_keys(scan, found->path, keys) : 0;
        if (len < 0)
            continue;
        struct uevent event;
        uevent_take_keys(keys, (size_t)len, &event);
        event.action = "add";
        event.path = found->path;
        event.subsystem = found->subsystem ? found->subsystem : read_subsystem(scan, found->path);
        visit(user, &event);
    }
    fd_drop(&scan->sysfs);
    arena_clear(&scan->arena);
}

void uevent_scan_nodes(const char *sysfs, uevent_fn *visit, void *user) {
    struct scan scan = scan_begin(sysfs);
    add_linked_devices(&scan, "dev/block", "block");
    add_linked_devices(&scan, "dev/char", NULL);
    scan_finish(&scan, true, visit, user);
}

void uevent_scan_class(const char *sysfs, const char *name, uevent_fn *visit, void *user) {
    struct scan scan = scan_begin(sysfs);
    add_linked_devices(&scan, arena_format(&scan.arena, "class/%s", name), name);
    scan_finish(&scan, true, visit, user);
}

void uevent_scan_all(const char *sysfs, bool details, uevent_fn *visit, void *user) {
    struct scan scan = scan_begin(sysfs);
    for (char **name = folder_list(scan.sysfs, "bus", DT_DIR, &scan.arena); *name; name++)
        add_linked_devices(&scan, arena_format(&scan.arena, "bus/%s/devices", *name), *name);
    for (char **name = folder_list(scan.sysfs, "class", DT_DIR, &scan.arena); *name; name++)
        add_linked_devices(&scan, arena_format(&scan.arena, "class/%s", *name), *name);
    scan_finish(&scan, details, visit, user);
}
