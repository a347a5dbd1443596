/* mount.c: the mount and umount commands. */
#include "base/clock.h"
#include "base/fd.h"
#include "base/log.h"
#include "fstab/effects.h"
#include "state/crash_point.h"
#include "storage/effects.h"
#include "storage/mount_table.h"
#include "storage/shared.h"
#include <errno.h>
#include <stdlib.h>
#include <sys/mount.h>

#define SOURCE_WAIT (5 * NS_PER_S)
#define PROGRESS_BEGUN (UINT64_C(1) << 32)

struct mount_call {
    const char *type, *source, *target, *data;
    unsigned long flags;
    bool waits;
};

static struct mount_call parse_mount(const struct command *command) {
    char **argv = command->argv;
    struct mount_call call = { .type = argv[1], .source = argv[2], .target = argv[3] };
    for (size_t i = 4; i < command->argc; i++) {
        unsigned long flag = 0;
        if (mount_flag_named(argv[i], &flag))
            call.flags |= flag;
        else if (text_equal(argv[i], "wait"))
            call.waits = true;
        else if (i == command->argc - 1)
            call.data = argv[i];
        else
            log_warning("%s:%u: mount ignores '%s': it is not a flag, and the file system's "
                        "options must be the last word",
                        command->file, command->line, argv[i]);
    }
    return call;
}

int find_mtd(const char *name, struct diag *diag) {
    OWNED(arena_clear) struct arena arena = { 0 };
    const char *wanted = text_after(name, "mtd@");
    if (!wanted)
        return diag_fail(diag, -EINVAL, "want mtd@NAME, got '%s'", name);
    const char *quoted = arena_format(&arena, "\"%s\"", wanted);
    char *text = read_setting("/proc/mtd", &arena);
    for (char *line; (line = strsep(&text, "\n"));) {
        const char *number = text_after(line, "mtd"), *quote = strchr(line, '"');
        if (number && quote && text_equal(quote, quoted))
            return (int)strtoul(number, NULL, 10) & INT32_MAX;
    }
    return diag_fail(diag, -ENODEV, "/proc/mtd has no partition named %s", quoted);
}

/* A mount made twice would hide the first, and an umount made twice would uncover too much. So the
 * command notes what is at the path, and a later run sees whether that has changed. */
static bool took_effect_before(struct command *command, const char *path) {
    uint64_t now = PROGRESS_BEGUN | mount_id_at(path);
    if (command->progress)
        return command->progress != now;
    command_save_progress(command, now);
    return false;
}

static void wait_for_source(const struct command *command, const char *path) {
    if (!command->stand_ins)
        wait_for_path(path, SOURCE_WAIT);
    else if (!wait_for_path(path, 0))
        log_info("%s:%u: stand-ins: not waiting for %s", command->file, command->line, path);
}

static int mount_once(const struct command *command, struct mount_call call, struct diag *diag) {
    OWNED(buf_clear) struct buf device = { 0 };
    OWNED(fd_drop) int loop = -1;
    const char *file = text_after(call.source, "loop@");
    if (text_after(call.source, "mtd@")) {
        int number = find_mtd(call.source, diag);
        if (number < 0)
            return number;
        buf_format(&device, "/dev/block/mtdblock%d", number);
    }
    if (call.waits)
        wait_for_source(command, file ? file : device.len ? device.data : call.source);
    if (file &&
        (loop = storage_attach_loop(file, call.flags & MS_RDONLY, false, &device, diag)) < 0)
        return loop;
    const char *source = device.len ? device.data : call.source;
    crash_point("before mount");
    int r = disk_mount(source, call.target, call.type, call.flags, call.data);
    crash_point("after mount");
    if (r < 0)
        diag_fail(diag, r, "can't mount %s on %s: %s", source, call.target,
                  r == -ENODEV ? "the kernel lacks this file system" : strerror(-r));
    return r;
}

int do_mount(struct command *command, struct diag *diag) {
    struct mount_call call = parse_mount(command);
    bool adds_mount =
        !(call.flags & (MS_REMOUNT | MS_SHARED | MS_PRIVATE | MS_SLAVE | MS_UNBINDABLE));
    int r = adds_mount && took_effect_before(command, call.target)
                ? 0
                : mount_once(command, call, diag);
    if (r < 0 || !adds_mount)
        return r;
    await_mount_properties(command);
    return restore_dev(command, call.target, diag);
}

int do_umount(struct command *command, struct diag *diag) {
    const char *path = command->argv[1];
    if (!took_effect_before(command, path)) {
        crash_point("before umount");
        int r = disk_unmount(path, 0);
        crash_point("after umount");
        if (r < 0)
            return diag_fail(diag, r, "can't unmount %s: %s", path,
                             r == -EINVAL ? "it is not a mount point of this system"
                                          : strerror(-r));
    }
    await_mount_properties(command);
    return 0;
}
