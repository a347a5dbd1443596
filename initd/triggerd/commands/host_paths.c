#include "commands/host_paths.h"
#include "base/macros.h"
#include "base/span.h"
#include <ctype.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/magic.h>
#include <linux/major.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/vfs.h>
#include <unistd.h>

/* The kernel gives its first namespaces fixed inode numbers. */
#define FIRST_IPC_NAMESPACE 0xEFFFFFFFU
#define FIRST_UTS_NAMESPACE 0xEFFFFFFEU
#define FIRST_CGROUP_NAMESPACE 0xEFFFFFFBU
enum { PROC_ROOT_INODE = 1 };
/* linux/magic.h lacks these. */
enum { CONFIGFS = 0x62656570, FUSECTL = 0x65735543, FUNCTIONFS = 0xA647361, NFSD = 0x6E667364 };

static const uint32_t kernel_file_systems[] = {
    SYSFS_MAGIC,          DEBUGFS_MAGIC,  TRACEFS_MAGIC,
    SECURITYFS_MAGIC,     SELINUX_MAGIC,  SMACK_MAGIC,
    PSTOREFS_MAGIC,       EFIVARFS_MAGIC, BINFMTFS_MAGIC,
    RDTGROUP_SUPER_MAGIC, CONFIGFS,       FUSECTL,
    FUNCTIONFS,           NFSD,           AAFS_MAGIC,
};

static const char *const uts_names[] = { "sys/kernel/hostname", "sys/kernel/domainname", NULL };
static const char *const ipc_names[] = { "sys/kernel/msg", "sys/kernel/sem", "sys/kernel/shm",
                                         "sys/fs/mqueue/", NULL };

static bool namespace_is_own(const char *path, ino_t first) {
    struct stat info;
    return stat(path, &info) == 0 && info.st_ino != first;
}

struct own_namespaces own_namespaces_find(void) {
    return (struct own_namespaces){
        .uts = namespace_is_own("/proc/self/ns/uts", FIRST_UTS_NAMESPACE),
        .ipc = namespace_is_own("/proc/self/ns/ipc", FIRST_IPC_NAMESPACE),
        .cgroup = namespace_is_own("/proc/self/ns/cgroup", FIRST_CGROUP_NAMESPACE),
        /* The first network namespace has no fixed number, but it alone has the global settings. */
        .net = access("/proc/sys/net/core/somaxconn", F_OK) == 0 &&
               access("/proc/sys/net/core/netdev_max_backlog", F_OK) < 0,
    };
}

static bool starts_with_any(const char *name, const char *const prefixes[]) {
    while (*prefixes && !text_after(name, *prefixes))
        prefixes++;
    return *prefixes != NULL;
}

bool proc_name_is_hosts(const char *name, struct own_namespaces own) {
    if (isdigit((unsigned char)name[0]))
        return strstr(name, "/net/") && !own.net;
    if (text_after(name, "sys/net/"))
        return !own.net;
    if (starts_with_any(name, uts_names))
        return !own.uts;
    if (starts_with_any(name, ipc_names))
        return !own.ipc;
    return true;
}

/* proc may be mounted anywhere, so its root is looked for along the file's real path. */
static bool proc_file_is_hosts(int fd) {
    char link[64], path[PATH_MAX];
    struct stat file, above;
    snprintf(link, sizeof(link), "/proc/thread-self/fd/%d", fd);
    ssize_t len = readlink(link, path, sizeof(path) - 1);
    if (len <= 0 || fstat(fd, &file) < 0)
        return true;
    path[len] = '\0';
    for (char *slash = path; (slash = strchr(slash + 1, '/'));) {
        *slash = '\0';
        if (stat(path, &above) == 0 && above.st_dev == file.st_dev &&
            above.st_ino == PROC_ROOT_INODE)
            return proc_name_is_hosts(slash + 1, own_namespaces_find());
        *slash = '/';
    }
    return true;
}

bool file_is_hosts(int fd) {
    struct statfs info;
    if (fstatfs(fd, &info) < 0)
        return true;
    uint32_t type = (uint32_t)info.f_type;
    if (type == PROC_SUPER_MAGIC)
        return proc_file_is_hosts(fd);
    if (type == CGROUP_SUPER_MAGIC || type == CGROUP2_SUPER_MAGIC)
        return !own_namespaces_find().cgroup;
    for (size_t i = 0; i < ARRAY_LEN(kernel_file_systems); i++)
        if (type == kernel_file_systems[i])
            return true;
    return false;
}

bool device_is_hosts(int fd) {
    struct stat info;
    if (fstat(fd, &info) < 0 || S_ISBLK(info.st_mode))
        return true;
    if (!S_ISCHR(info.st_mode))
        return false;
    unsigned kind = major(info.st_rdev), number = minor(info.st_rdev);
    if (kind == MEM_MAJOR) /* null, zero, full, random and urandom */
        return number != 3 && number != 5 && (number < 7 || number > 9);
    bool pty =
        kind >= UNIX98_PTY_SLAVE_MAJOR && kind < UNIX98_PTY_SLAVE_MAJOR + UNIX98_PTY_MAJOR_COUNT;
    return !pty && info.st_rdev != makedev(TTYAUX_MAJOR, 0);
}
