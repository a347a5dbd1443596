/* uevent.h: the kernel's device events, from netlink or read back from sysfs. */
#pragma once
#include <stdbool.h>
#include <stddef.h>
#include <sys/types.h>

enum { UEVENT_LIMIT = 8192 };

/* Text that is absent is empty, and a number -1. The text is borrowed. */
struct uevent {
    const char *action, *path, *subsystem, *driver, *firmware, *modalias;
    const char *device_name, *partition_name, *partition_uuid;
    int major, minor, partition;
};

/* Reads NUL-terminated KEY=VALUE strings; message[len] must be NUL too. -EBADMSG: it has no ACTION,
 * or its DEVPATH is not a plain absolute path. */
int uevent_parse(const char *message, size_t len, struct uevent *out);
const char *uevent_base_name(const struct uevent *event); /* the last part of its path */
static inline bool uevent_has_node(const struct uevent *event) {
    return event->major >= 0 && event->minor >= 0;
}
/* Absolute, with no "." or ".." part, and no doubled or final slash. */
bool path_is_plain(const char *path);

int uevent_socket_set_buffer(int fd, int size);
/* The length of the next message, which is followed by a NUL. -EAGAIN: none waits; -ENOBUFS: some
 * were lost; -EPERM: this one was not from the kernel, and -EMSGSIZE: too long, so it is dropped.
 */
ssize_t uevent_receive(int fd, char message[static UEVENT_LIMIT]);

/* The scans give an `add` event for each device that is present, parents first. They only read, so
 * no socket can overflow and no other listener is disturbed. sysfs is "/sys", except in tests. */
typedef void uevent_fn(void *user, const struct uevent *event);
/* Those that have device numbers. */
void uevent_scan_nodes(const char *sysfs, uevent_fn *visit, void *user);
/* Those of one class, such as "block". */
void uevent_scan_class(const char *sysfs, const char *name, uevent_fn *visit, void *user);
/* All of them. Without details an event has only its path and subsystem, and costs far less. */
void uevent_scan_all(const char *sysfs, bool details, uevent_fn *visit, void *user);
