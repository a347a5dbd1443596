#include "namespaces.h"
#include "base/fd.h"
#include "child.h"
#include <errno.h>
#include <fcntl.h>
#include <mntent.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mount.h>
#include <sys/statvfs.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#define KERNEL_MOUNT_FLAGS (MS_NODEV | MS_NOEXEC | MS_NOSUID)

uint64_t namespace_flags(const ServiceDef *def) {
    if (def->new_pid_namespace)
        return CLONE_NEWPID | CLONE_NEWNS;
    return def->new_mount_namespace || *def->net_namespace_path ? CLONE_NEWNS : 0;
}

static void check(const struct plan *plan, enum child_step step, long result) {
    child_check(plan, step, result < 0 ? -errno : 0);
}

struct submount {
    const char *path;
    int fd;
};

/* A new sysfs shows the devices of the network namespace. What was mounted below the old one comes
 * along. The old one is only covered, since a user namespace may not take it away. */
static void renew_sys(struct plan *plan) {
    struct submount *below = NULL;
    size_t count = 0;
    FILE *table = setmntent("/proc/self/mounts", "re");
    for (const struct mntent *entry; table && (entry = getmntent(table));) {
        const char *rest = count ? text_after(entry->mnt_dir, below[count - 1].path) : NULL;
        if (text_after(entry->mnt_dir, "/sys/") && !(rest && (!*rest || *rest == '/')))
            ARENA_PUSH(&plan->arena, below, count,
                       (struct submount){ arena_copy(&plan->arena, entry->mnt_dir),
                                          open(entry->mnt_dir, O_PATH | O_CLOEXEC) });
    }
    if (table)
        endmntent(table);
    struct statvfs old;
    unsigned long read_only = statvfs("/sys", &old) == 0 && old.f_flag & ST_RDONLY ? MS_RDONLY : 0;
    check(plan, STEP_MOUNTS, mount("sysfs", "/sys", "sysfs", KERNEL_MOUNT_FLAGS | read_only, NULL));
    for (size_t i = 0; i < count; i++) {
        (void)mount(arena_format(&plan->arena, "/proc/self/fd/%d", below[i].fd), below[i].path,
                    NULL, MS_BIND | MS_REC, NULL);
        fd_drop(&below[i].fd);
    }
}

static void exit_at_once(UNUSED int signal) {
    _exit(EXIT_SUCCESS);
}

static _Noreturn void be_pid_1(const struct plan *plan, pid_t service) {
    if (!plan->slot->error)
        plan->slot->step = STEP_DONE;
    closefrom(0);
    int exit_status = EXIT_FAILURE, status;
    for (pid_t pid; (pid = wait(&status)) >= 0 || errno == EINTR;)
        if (pid == service && WIFEXITED(status))
            exit_status = WEXITSTATUS(status);
    _exit(exit_status);
}

static void fork_below_pid_1(const struct plan *plan) {
    signal(SIGTERM, exit_at_once);
    /* Else `ps` and `pidof` would take it for svcd. */
    (void)strncpy(program_invocation_name, plan->launch->def->name,
                  strlen(program_invocation_name));
    /* It goes on once the service has executed its program, and can then say so. */
    long pid = syscall(SYS_clone, CLONE_VFORK | SIGCHLD, NULL, NULL, NULL, NULL);
    if (pid > 0)
        be_pid_1(plan, (pid_t)pid);
    check(plan, STEP_PID_NAMESPACE, pid);
    signal(SIGTERM, SIG_DFL);
}

void child_enter_namespaces(struct plan *plan) {
    const ServiceDef *def = plan->launch->def;
    if (*def->net_namespace_path) {
        OWNED(fd_drop) int fd = open(def->net_namespace_path, O_RDONLY | O_CLOEXEC);
        check(plan, STEP_ENTER_NAMESPACE, fd < 0 ? fd : setns(fd, CLONE_NEWNET));
    }
    if (namespace_flags(def))
        check(plan, STEP_MOUNTS, mount(NULL, "/", NULL, MS_SLAVE | MS_REC, NULL));
    if (*def->net_namespace_path)
        renew_sys(plan);
    if (def->new_pid_namespace) {
        check(plan, STEP_PID_NAMESPACE, mount("proc", "/proc", "proc", KERNEL_MOUNT_FLAGS, NULL));
        fork_below_pid_1(plan);
    }
}
