#include "child.h"
#include "child_options.h"
#include "raw.h"
#include <fcntl.h>
#include <linux/close_range.h>
#include <signal.h>

/* Some 32-bit machines have older calls of the same names, for ids of 16 bits. */
#ifndef SYS_setuid32
#define SYS_setuid32 SYS_setuid
#define SYS_setgid32 SYS_setgid
#define SYS_setgroups32 SYS_setgroups
#endif

enum { EXIT_NOT_STARTED = 127, FIRST_OTHER_FD = 3, FDS_CLOSED_SINGLY = 256, SIGSET_BYTES = 8 };

void child_check(const struct plan *plan, enum child_step step, long result) {
    plan->slot->step = step;
    if (result >= 0)
        return;
    plan->slot->error = (uint16_t)-result;
    for (;;)
        RAW(SYS_exit, EXIT_NOT_STARTED);
}

/* Without close_range(2), close-on-exec takes care of the high ones. */
static void close_between(unsigned first, unsigned last) {
    if (first <= last && RAW(SYS_close_range, first, last, 0) < 0)
        for (unsigned fd = first; fd <= last && fd < FDS_CLOSED_SINGLY; fd++)
            RAW(SYS_close, fd);
}

static void close_other_fds(const struct plan *plan) {
    unsigned next = FIRST_OTHER_FD;
    unsigned end = plan->n_kept_fds ? (unsigned)plan->kept_fds[plan->n_kept_fds - 1] + 1 : next;
    if (plan->shares_fds && RAW(SYS_close_range, end, ~0U, CLOSE_RANGE_UNSHARE) < 0)
        child_check(plan, STEP_DESCRIPTORS, RAW(SYS_unshare, CLONE_FILES));
    for (size_t i = 0; i < plan->n_kept_fds; i++) {
        close_between(next, (unsigned)plan->kept_fds[i] - 1);
        next = (unsigned)plan->kept_fds[i] + 1;
    }
    close_between(next, ~0U);
}

static void reset_signals(const struct plan *plan) {
    /* As the kernel's struct sigaction this is SIG_DFL, and as a set it is empty. */
    static const uint64_t zeros[8];
    for (int bit = 0; bit < 64; bit++)
        if (plan->signals_to_reset >> bit & 1)
            RAW(SYS_rt_sigaction, bit + 1, zeros, NULL, SIGSET_BYTES);
    RAW(SYS_rt_sigprocmask, SIG_SETMASK, zeros, NULL, SIGSET_BYTES);
}

static void open_fifo(struct plan *plan) {
    long fd = *plan->fifo ? RAW(SYS_openat, plan->fifo_folder, plan->fifo, O_RDWR | O_CLOEXEC) : -1;
    if (fd >= 0)
        plan->output = (int)fd;
}

static void set_exec_context(const struct plan *plan) {
    long len = 0, fd = RAW(SYS_openat, plan->proc, "self/attr/exec", O_WRONLY | O_CLOEXEC);
    while (plan->seclabel[len])
        len++;
    child_check(plan, STEP_SECLABEL, fd < 0 ? fd : RAW(SYS_write, fd, plan->seclabel, len));
}

long child_set_limit(const struct plan_limit *limit) {
    uint64_t most[2] = { 0, 0 };
    long result = RAW(SYS_prlimit64, 0, limit->resource, limit, NULL);
    if (result == -EPERM && RAW(SYS_prlimit64, 0, limit->resource, NULL, most) == 0) {
        most[0] = limit->soft < most[1] ? limit->soft : most[1];
        RAW(SYS_prlimit64, 0, limit->resource, most, NULL);
    }
    return result;
}

static void set_ids(const struct plan *plan) {
    if (plan->gid)
        child_check(plan, STEP_GROUP, RAW(SYS_setgid32, plan->gid));
    long result = RAW(SYS_setgroups32, plan->n_groups, plan->groups);
    /* A container may forbid the call, which does no harm to a service that stays as svcd is. */
    if (plan->n_groups || plan->uid || plan->gid || result != -EPERM)
        child_check(plan, STEP_GROUP, result);
    if (plan->uid)
        child_check(plan, STEP_USER, RAW(SYS_setuid32, plan->uid));
}

static void hand_over_fds(const struct plan *plan) {
    const int stdio[] = { plan->input, plan->output, plan->errors ? plan->errors : plan->output };
    for (int fd = 0; fd < FIRST_OTHER_FD; fd++)
        child_check(plan, STEP_DESCRIPTORS, RAW(SYS_dup3, stdio[fd], fd, 0));
    for (size_t i = 0; i < plan->n_passed_fds; i++)
        child_check(plan, STEP_DESCRIPTORS, RAW(SYS_fcntl, plan->passed_fds[i], F_SETFD, 0));
}

void child_run(void *argument) {
    struct plan *plan = argument;
    const struct launch *launch = plan->launch;
    /* setsid(2), for a console, refuses a process that leads a group. */
    if (!launch || !launch->console || launch->def->new_pid_namespace)
        child_check(plan, STEP_PROCESS_GROUP, RAW(SYS_setpgid, 0, 0));
    close_other_fds(plan);
    reset_signals(plan);
    RAW(SYS_umask, 077);
    open_fifo(plan);
    if (launch)
        child_take_place(plan);
    if (plan->seclabel)
        set_exec_context(plan);
    for (size_t i = 0; i < plan->n_limits; i++)
        child_set_limit(&plan->limits[i]);
    if (launch)
        child_take_resources(plan);
    hand_over_fds(plan);
    if (plan->changes_ids)
        set_ids(plan);
    if (launch)
        child_take_capabilities(plan);
    child_check(plan, STEP_ARGUMENTS, plan->argv ? 0 : -EINVAL);

    bool stops = launch && launch->sigstop;
    enum child_step step = stops ? STEP_DONE : STEP_EXEC;
    plan->slot->step = step;
    if (stops)
        RAW(SYS_kill, RAW(SYS_getpid), SIGSTOP);
    long result =
        plan->program_folder == AT_FDCWD
            ? RAW(SYS_execve, plan->program, plan->argv, plan->environment)
            : RAW(SYS_execveat, plan->program_folder, plan->program, plan->argv, plan->environment);
    child_check(plan, step, result);
    __builtin_unreachable();
}
