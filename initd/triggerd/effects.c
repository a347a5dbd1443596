#include "triggerd/effects.h"
#include "base/fd.h"
#include "commands/bootchart.h"
#include "commands/handlers.h"
#include "storage/storage.h"
#include "triggerd/vendor.h"
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <unistd.h>

static int system_root = -1;
static bool has_vendor_domain;

int effects_start(struct daemon *daemon, struct diag *diag) {
    if ((system_root = open("/", O_PATH | O_DIRECTORY | O_CLOEXEC)) < 0)
        return diag_errno(diag, "can't open /");
    if (!daemon)
        return 0;
    has_vendor_domain = daemon_board(daemon)->system == SYSTEM_DEVICE && vendor_set_up(system_root);
    mount_watch_start(daemon);
    bootchart_resume(system_root, state_slots(daemon_state(daemon)));
    return 0;
}

const char *effect_vendor_context(void) {
    return has_vendor_domain ? VENDOR_CONTEXT : "";
}

void effect_mark_booting(struct daemon *daemon, bool booting) {
    int dev = daemon_fd(daemon, FD_DEV);
    if (booting)
        (void)mknodat(dev, ".booting", S_IFREG, 0);
    else
        (void)unlinkat(dev, ".booting", 0);
}

/* It is opened each time, since tracefs is mounted in the course of the boot. */
void effect_trace_mark(const char *name) {
    const int flags = O_WRONLY | O_APPEND | O_NONBLOCK | O_CLOEXEC;
    OWNED(fd_drop) int fd = open("/sys/kernel/tracing/trace_marker", flags);
    if (fd < 0 && (fd = open("/sys/kernel/debug/tracing/trace_marker", flags)) < 0)
        return;
    OWNED(buf_clear) struct buf mark = { 0 };
    buf_format(&mark, name ? "B|%d|" : "E|%d", getpid());
    size_t at = mark.len;
    buf_add_printable(&mark, span_of(name ? name : ""));
    for (; at < mark.len; at++)
        if (mark.data[at] == '|')
            mark.data[at] = '!';
    buf_add_byte(&mark, '\n');
    (void)fd_write_all(fd, buf_span(&mark));
}

int effect_enter(const char *root, const char *working_directory, struct diag *diag) {
    static _Thread_local bool rooted, moved;
    if (rooted && (fchdir(system_root) < 0 || chroot(".") < 0))
        return diag_errno(diag, "can't return to the system's root");
    rooted = *root != '\0';
    if (rooted && chroot(root) < 0)
        return diag_errno(diag, "can't enter the root %s", root);
    bool moves = rooted || *working_directory;
    if ((moves || moved) && chdir("/") < 0)
        return diag_errno(diag, "can't enter /");
    moved = moves;
    /* A folder that has been removed must not fail every later command. */
    if (*working_directory && chdir(working_directory) < 0 && errno != ENOENT)
        return diag_errno(diag, "can't enter the working directory %s", working_directory);
    return 0;
}

int effect_resolve_folder(const char *path, struct buf *out, struct diag *diag) {
    OWNED(memory_drop) char *with_dot = must_format("%s%s", path, *path ? "/." : "");
    OWNED(memory_drop) char *full = realpath(with_dot, NULL);
    if (!full)
        return diag_errno(diag, "can't enter %s", path);
    buf_add_text(out, full);
    return 0;
}

struct rc_files effect_files(void) {
    return rc_disk_files("");
}

int effect_run_command(const struct rc_command *row, struct command *command, struct diag *diag) {
    if (has_vendor_domain && command->vendor && (row->keyword.flags & RC_VENDOR_CONTEXT))
        return vendor_run(command, diag);
    command_fn *run = command_handler(row->id);
    return run ? run(command, diag) : diag_fail(diag, -ENOSYS, "it has no handler");
}

void effect_drop_ramdisk_files(void) {
    (void)umount2("/second_stage_resources", MNT_DETACH);
    (void)umount2("/debug_ramdisk", MNT_DETACH);
}

/* The kernel refuses a value that is too high for it, so the highest comes first. */
static void raise_setting(const char *path, const char *const values[]) {
    while (*values && file_write_existing(AT_FDCWD, path, *values) == -EINVAL)
        values++;
}

void effect_harden_kernel(void) {
    raise_setting("/proc/sys/kernel/kptr_restrict", (const char *const[]){ "2", NULL });
    raise_setting("/proc/sys/vm/mmap_rnd_bits", (const char *const[]){ "32", "24", "16", NULL });
    raise_setting("/proc/sys/vm/mmap_rnd_compat_bits", (const char *const[]){ "16", NULL });
}

int effect_shut_down_storage(struct command *command, const char *power_value,
                             UNUSED struct diag *diag) {
    storage_shut_down(text_after(power_value, "shutdown,userrequested") ? command : NULL);
    return 0;
}
