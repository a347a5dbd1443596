/* ending.c: the last steps of a system. None of them waits without a limit. */
#include "base/clock.h"
#include "base/fd.h"
#include "base/log.h"
#include "pid1/effects.h"
#include "state/message.h"
#include <errno.h>
#include <fcntl.h>
#include <linux/reboot.h>
#include <mntent.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mount.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

enum { EXIT_REBOOT = 3, KILL_SECONDS = 3, SYNC_SECONDS = 30 };

/* Until the one child is gone, or with -1 all of them. */
static void wait_for(pid_t child, uint64_t seconds) {
    uint64_t deadline = clock_now() + seconds * NS_PER_S;
    sigset_t exits;
    sigemptyset(&exits);
    sigaddset(&exits, SIGCHLD);
    for (pid_t pid; (pid = waitpid(child, NULL, WNOHANG | __WALL)) >= 0 && clock_now() < deadline;)
        if (pid == 0)
            sigtimedwait(&exits, NULL, &(struct timespec){ .tv_nsec = 100 * NS_PER_MS });
}

/* What triggerd couldn't unmount, such as the root, is left clean. */
static void make_disks_read_only(void) {
    sync();
    FILE *mounts = setmntent("/proc/self/mounts", "r");
    for (const struct mntent *entry; mounts && (entry = getmntent(mounts));)
        if (text_after(entry->mnt_fsname, "/dev/") && hasmntopt(entry, "rw") &&
            mount(NULL, entry->mnt_dir, NULL, MS_REMOUNT | MS_RDONLY, NULL) < 0)
            log_warning("can't make %s read-only: %s", entry->mnt_dir, strerror(errno));
    sync();
}

static _Noreturn void end_device(const Ending *ending) {
    pid_t helper = fork();
    if (helper == 0) {
        make_disks_read_only();
        _exit(EXIT_SUCCESS);
    }
    if (helper > 0)
        wait_for(helper, SYNC_SECONDS);
    else
        sync();
    if (ending->panic)
        (void)file_write_existing(AT_FDCWD, "/proc/sysrq-trigger", "c");
    unsigned command = ending->reboot ? LINUX_REBOOT_CMD_RESTART2 : LINUX_REBOOT_CMD_POWER_OFF;
    syscall(SYS_reboot, LINUX_REBOOT_MAGIC1, LINUX_REBOOT_MAGIC2, command,
            bytes_text(ending->target));
    log_error("reboot(2): %s", strerror(errno));
    _exit(EXIT_FAILURE);
}

void end_system(const struct board *board, const Ending *ending) {
    if (getpid() != 1)
        abort();
    kill(-1, SIGKILL);
    wait_for(-1, KILL_SECONDS);
    for (Process process = PROCESS__TRIGGERD; (int)process < PROCESS_COUNT; process++)
        if (getenv("SPLITINIT_CRASH_AT"))
            log_info("%s passed %u crash points", process_name(process),
                     board->crash_points_passed[process]);
    log_info("%s", ending->reboot ? "rebooting" : "powering off");
    log_flush();
    if (board->system == SYSTEM_DEVICE)
        end_device(ending);
    if (ending->reboot) {
        OWNED(buf_clear) struct buf target = { 0 };
        buf_add_printable(&target, bytes_span(ending->target));
        dprintf(STDERR_FILENO, "reboot: %s\n", buf_text(&target));
    }
    _exit(ending->reboot ? EXIT_REBOOT : EXIT_SUCCESS);
}
