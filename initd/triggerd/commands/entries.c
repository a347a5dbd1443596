/* Commands that add, remove or await a name in a folder. */
#include "base/clock.h"
#include "base/log.h"
#include "base/number.h"
#include "commands/builtins.h"
#include "commands/host_guard.h"
#include "commands/ownership.h"
#include "selinux/labels.h"
#include "storage/storage.h"
#include <errno.h>
#include <limits.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

enum { LARGEST_MAJOR = 0xFFF, LARGEST_MINOR = 0xFFFFF };
#define WAIT_INTERVAL (10 * NS_PER_MS)

int do_mkdir(struct command *command, struct diag *diag) {
    OWNED(arena_clear) struct arena arena = { 0 };
    struct users users = configured_users();
    struct rc_mkdir folder;
    /* Not ENOENT, which would pass for a missing parent and be kept quiet. */
    if (rc_parse_mkdir(command->argc, command->argv, &users, &arena, &folder, diag) < 0)
        return -EINVAL;
    if (host_guard_skips_path(command, folder.path))
        return 0;
    int r = make_folder(command, &folder, diag);
    return r < 0 ? r : storage_encrypt_folder(command, &folder, diag);
}

int do_mknod(struct command *command, struct diag *diag) {
    const char *path = command->argv[1], *kind = command->argv[2];
    if (!text_equal(kind, "c") && !text_equal(kind, "b"))
        return diag_fail(diag, -EINVAL, "want c or b, got '%s'", kind);
    /* Shipped scripts end the line with a semicolon, which their init overlooked. */
    OWNED(memory_drop) char *minor_text = must_copy(command->argv[4]);
    char *semicolon = strchr(minor_text, ';');
    if (semicolon && !semicolon[1])
        *semicolon = '\0';
    uint64_t major_number = 0, minor_number = 0;
    if (parse_uint(command->argv[3], LARGEST_MAJOR, &major_number) < 0 ||
        parse_uint(minor_text, LARGEST_MINOR, &minor_number) < 0)
        return diag_fail(diag, -EINVAL, "want a major and a minor number, got '%s' and '%s'",
                         command->argv[3], command->argv[4]);

    mode_t type = *kind == 'c' ? S_IFCHR : S_IFBLK;
    se_create_begin(path, type);
    int made = mknod(path, type | 0600, makedev(major_number, minor_number));
    se_create_end();
    return made < 0 ? diag_errno(diag, "can't create %s", path) : 0;
}

static bool links_to(const char *path, const char *target) {
    char held[PATH_MAX];
    ssize_t len = readlink(path, held, sizeof(held));
    return len >= 0 && span_equal((struct span){ (uint8_t *)held, (size_t)len }, span_of(target));
}

int do_symlink(struct command *command, struct diag *diag) {
    const char *target = command->argv[1], *path = command->argv[2];
    if (host_guard_skips_path(command, path))
        return 0;
    /* Such as /dev/stdin, which early boot makes and Android's init.rc makes again. */
    if (links_to(path, target))
        return 0;
    se_create_begin(path, S_IFLNK);
    int made = symlink(target, path);
    se_create_end();
    return made < 0 ? diag_errno(diag, "can't create %s", path) : 0;
}

static int remove_with(int (*call)(const char *), const struct command *command,
                       struct diag *diag) {
    const char *path = command->argv[1];
    if (host_guard_skips_path(command, path))
        return 0;
    return call(path) < 0 ? diag_errno(diag, "can't remove %s", path) : 0;
}

int do_rm(struct command *command, struct diag *diag) {
    return remove_with(unlink, command, diag);
}

int do_rmdir(struct command *command, struct diag *diag) {
    return remove_with(rmdir, command, diag);
}

/* It polls, since inotify sees neither sysfs entries nor a mount that brings the path. */
int do_wait(struct command *command, struct diag *diag) {
    const char *path = command->argv[1];
    uint64_t timeout = 0;
    int r = rc_parse_wait(command->argc, command->argv, &timeout, diag);
    if (r < 0)
        return r;
    uint64_t now = clock_now(), deadline = now + timeout;
    for (struct stat info; now < deadline; now = clock_now()) {
        if (stat(path, &info) == 0)
            return 0;
        if (command->stand_ins) {
            log_info("%s:%u: stand-ins: released the wait for %s", command->file, command->line,
                     path);
            return 0;
        }
        clock_sleep(WAIT_INTERVAL);
    }
    return diag_fail(diag, -ETIMEDOUT, "timed out after %g s waiting for %s",
                     (double)timeout / (double)NS_PER_S, path);
}
