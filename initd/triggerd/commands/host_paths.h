/* host_paths.h: which files stand for settings of the whole kernel, beyond this process's
 * namespaces. These functions only look. */
#pragma once
#include <stdbool.h>

/* Which namespaces this process has apart from the host. */
struct own_namespaces {
    bool uts, ipc, net, cgroup;
};
struct own_namespaces own_namespaces_find(void);

/* name is relative to the root of a proc file system, such as "sys/vm/swappiness". */
bool proc_name_is_hosts(const char *name, struct own_namespaces own);
/* fd may be an O_PATH descriptor. What can't be judged counts as the host's. */
bool file_is_hosts(int fd);
/* A block device, or a character device other than a terminal or the likes of /dev/null. */
bool device_is_hosts(int fd);
