#include "commands/host_guard.h"
#include "base/alloc.h"
#include "base/fd.h"
#include "base/log.h"
#include "commands/host_paths.h"
#include "props/props.h"
#include <fcntl.h>
#include <libgen.h>
#include <linux/magic.h>
#include <stdatomic.h>
#include <sys/vfs.h>

static bool is_guarded(const struct command *command) {
    return command->system == SYSTEM_CONTAINER &&
           !props_get_bool("ro.splitinit.host_writes", false);
}

bool host_guard_skips(const struct command *command, const char *what) {
    static atomic_flag explained = ATOMIC_FLAG_INIT;
    if (!is_guarded(command))
        return false;
    if (!atomic_flag_test_and_set(&explained))
        log_info("in a container, commands that would change the host are skipped; "
                 "ro.splitinit.host_writes=1 runs them");
    OWNED(buf_clear) struct buf words = { 0 };
    for (size_t i = 0; i < command->argc; i++)
        buf_format(&words, " %s", command->argv[i]);
    log_info("%s:%u: skipped, as it would change the host's %s:%s", command->file, command->line,
             what, buf_text(&words));
    return true;
}

/* The file, or if there is none the folder that would hold it. */
static int open_nearest(const char *path) {
    int fd = open(path, O_PATH | O_NOFOLLOW | O_CLOEXEC);
    if (fd >= 0)
        return fd;
    OWNED(memory_drop) char *copy = must_copy(path);
    return open(dirname(copy), O_PATH | O_CLOEXEC);
}

static bool skips_file(const struct command *command, const char *path, bool opens_it) {
    if (!is_guarded(command))
        return false;
    OWNED(fd_drop) int fd = open_nearest(path);
    if (fd < 0)
        return false; /* the command fails in the same way */
    if (opens_it && device_is_hosts(fd))
        return host_guard_skips(command, "devices");
    return file_is_hosts(fd) && host_guard_skips(command, "kernel settings");
}

bool host_guard_skips_path(const struct command *command, const char *path) {
    return skips_file(command, path, false);
}

bool host_guard_skips_write(const struct command *command, const char *path) {
    return skips_file(command, path, true);
}

bool host_guard_skips_network(const struct command *command) {
    return is_guarded(command) && !own_namespaces_find().net &&
           host_guard_skips(command, "network");
}

static bool has_flag(const struct command *command, const char *flag) {
    for (size_t i = 4; i < command->argc; i++)
        if (text_equal(command->argv[i], flag))
            return true;
    return false;
}

/* Whether the options would reach a superblock that the host shares. */
static bool mount_is_hosts(const struct command *command) {
    static const char *const one_per_kernel[] = { "cgroup",  "cgroup2", "cpuset",  "debugfs",
                                                  "tracefs", "pstore",  "devtmpfs" };
    if (has_flag(command, "bind"))
        return false;
    struct statfs info;
    if (has_flag(command, "remount"))
        return statfs(command->argv[3], &info) == 0 && info.f_type != TMPFS_MAGIC &&
               info.f_type != OVERLAYFS_SUPER_MAGIC && info.f_type != PROC_SUPER_MAGIC;
    for (size_t i = 0; i < ARRAY_LEN(one_per_kernel); i++)
        if (text_equal(command->argv[1], one_per_kernel[i]))
            return true;
    return false;
}

bool host_guard_skips_mount(const struct command *command) {
    return is_guarded(command) && mount_is_hosts(command) &&
           host_guard_skips(command, "file systems");
}
