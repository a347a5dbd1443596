#include "commands/ownership.h"
#include "base/fd.h"
#include "commands/builtins.h"
#include "commands/host_guard.h"
#include "props/props.h"
#include "selinux/labels.h"
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

struct users configured_users(void) {
    return (struct users){ .etc_first = props_equal("ro.splitinit.users", "etc") };
}

/* For a root without /proc, which libc needs in order to refuse a symlink. */
static int change_mode_by_opening(const char *path, uint32_t mode, struct diag *diag) {
    OWNED(fd_drop) int fd = open(path, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    if (fd < 0 && errno == ELOOP)
        return diag_fail(diag, -ELOOP, "%s is a symlink, which is not followed", path);
    if (fd < 0 || fchmod(fd, mode) < 0)
        return diag_errno(diag, "can't change the mode of %s", path);
    return 0;
}

int change_mode(const char *path, uint32_t mode, struct diag *diag) {
    if (fchmodat(AT_FDCWD, path, mode, AT_SYMLINK_NOFOLLOW) == 0)
        return 0;
    if (errno == EOPNOTSUPP)
        return change_mode_by_opening(path, mode, diag);
    return diag_errno(diag, "can't change the mode of %s", path);
}

int change_owner(const struct command *command, const char *path, uint32_t uid, uint32_t gid,
                 struct diag *diag) {
    if (command->single_user) /* initd has said so */
        return 0;
    return lchown(path, uid, gid) < 0 ? diag_errno(diag, "can't change the owner of %s", path) : 0;
}

static bool id_differs(uint32_t wanted, uint32_t actual) {
    return wanted != RC_KEEP_ID && wanted != actual;
}

int make_folder(const struct command *command, const struct rc_mkdir *folder, struct diag *diag) {
    struct stat info;
    bool is_new = lstat(folder->path, &info) < 0;
    if (is_new) {
        se_create_begin(folder->path, S_IFDIR);
        int made = mkdir(folder->path, folder->mode);
        se_create_end();
        if ((made < 0 && errno != EEXIST) || lstat(folder->path, &info) < 0)
            return diag_errno(diag, "can't create %s", folder->path);
    }
    if (!S_ISDIR(info.st_mode))
        return diag_fail(diag, -ENOTDIR, "%s exists and is %s", folder->path,
                         S_ISLNK(info.st_mode) ? "a symlink" : "not a folder");

    /* Only what differs is changed, so that a folder that is right on a read-only disk passes. */
    if (id_differs(folder->uid, info.st_uid) || id_differs(folder->gid, info.st_gid)) {
        int r = change_owner(command, folder->path, folder->uid, folder->gid, diag);
        if (r < 0)
            return r;
    }
    if ((is_new || folder->mode_given) && (info.st_mode & ALLPERMS) != folder->mode)
        return change_mode(folder->path, folder->mode, diag);
    return 0;
}

int do_chmod(struct command *command, struct diag *diag) {
    const char *path = command->argv[2];
    uint32_t mode = 0;
    int r = rc_parse_mode(command->argv[1], &mode, diag);
    if (r < 0 || host_guard_skips_path(command, path))
        return r;
    return change_mode(path, mode, diag);
}

int do_chown(struct command *command, struct diag *diag) {
    struct users users = configured_users();
    struct rc_chown change;
    /* Not ENOENT, which would pass for a missing file and be kept quiet. */
    if (rc_parse_chown(command->argc, command->argv, &users, &change, diag) < 0)
        return -EINVAL;
    if (host_guard_skips_path(command, change.path))
        return 0;
    return change_owner(command, change.path, change.uid, change.gid, diag);
}
