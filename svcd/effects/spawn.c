#include "spawn.h"
#include "base/clock.h"
#include "cgroups.h"
#include "child.h"
#include "child_options.h"
#include "namespaces.h"
#include "raw.h"
#include <linux/futex.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <time.h>

/* Enough children on their way to keep the other cores busy. */
enum { BERTHS = 8, STACK_SIZE = 16 * 1024 };
#define BERTH_WAIT (10 * NS_PER_MS)

struct berth {
    struct plan plan;
    _Atomic uint32_t taken; /* the kernel clears it when the child leaves svcd's memory */
    uint64_t number;
};

/* The last is for when all others are taken, and its child gets its own memory. */
static struct berth berths[BERTHS + 1];
static _Alignas(4096) uint8_t stacks[BERTHS][STACK_SIZE];
static uint64_t children;
static bool stacks_in_use, lacks_clone3;

static struct berth *free_berth(void) {
    struct berth *oldest = berths;
    for (struct berth *berth = berths; berth < berths + BERTHS; berth++) {
        if (!atomic_load(&berth->taken))
            return berth;
        if (berth->number < oldest->number)
            oldest = berth;
    }
    /* A child that is stuck, say on a slow disk, is waited for only once. */
    if (oldest->number != UINT64_MAX)
        syscall(SYS_futex, &oldest->taken, FUTEX_WAIT, 1, &(struct timespec){ 0, BERTH_WAIT });
    if (!atomic_load(&oldest->taken))
        return oldest;
    oldest->number = UINT64_MAX;
    return &berths[BERTHS];
}

struct plan *spawn_begin(void) {
    struct berth *berth = free_berth();
    arena_clear(&berth->plan.arena);
    berth->plan = (struct plan){ 0 };
    berth->number = ++children;
    return &berth->plan;
}

static struct clone_args common_arguments(const struct plan *plan, int cgroup) {
    return (struct clone_args){
        .flags = CLONE_PARENT | CLONE_PARENT_SETTID | (cgroup >= 0 ? CLONE_INTO_CGROUP : 0),
        .parent_tid = (uintptr_t)&plan->slot->pid,
        .cgroup = cgroup >= 0 ? (unsigned)cgroup : 0,
    };
}

static long clone_into_berth(struct berth *berth, int cgroup) {
    struct plan *plan = &berth->plan;
    struct clone_args args = common_arguments(plan, cgroup);
    plan->shares_fds = !plan->n_own_fds;
    args.flags |= CLONE_VM | CLONE_CHILD_CLEARTID | (plan->shares_fds ? CLONE_FILES : 0);
    args.child_tid = (uintptr_t)&berth->taken;
    args.stack = (uintptr_t)stacks[berth - berths];
    args.stack_size = STACK_SIZE;
    stacks_in_use |= berth != berths;
    atomic_store(&berth->taken, 1);
    long pid = raw_clone3(&args, child_run, plan);
    if (pid < 0)
        atomic_store(&berth->taken, 0);
    return pid;
}

static long clone_with_own_memory(struct plan *plan, const struct launch *launch, int cgroup) {
    struct clone_args args = common_arguments(plan, cgroup);
    args.flags |= namespace_flags(launch->def);
    plan->launch = launch;
    plan->shares_fds = false;
    long pid = cgroup >= 0 ? RAW(SYS_clone3, &args, sizeof(args))
                           : RAW(SYS_clone, args.flags | SIGCHLD, NULL, args.parent_tid);
    if (pid == 0)
        child_run(plan);
    return pid;
}

/* Under a wrapper such as strace, CLONE_PARENT would make the service the wrapper's child, and its
 * exit would be lost. So a go-between makes it and exits, and PID 1 inherits it. */
static int spawn_through_go_between(struct plan *plan, const struct launch *launch, int cgroup) {
    if (cgroup >= 0)
        cgroup_join_in_child(cgroup, plan);
    plan->launch = launch;
    plan->shares_fds = false;
    long go_between = RAW(SYS_clone, SIGCHLD, NULL, NULL);
    if (go_between == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        long pid = RAW(SYS_clone, namespace_flags(launch->def) | CLONE_PARENT_SETTID | SIGCHLD,
                       NULL, &plan->slot->pid);
        if (pid == 0)
            child_run(plan);
        RAW(SYS_exit_group, pid < 0 ? -pid : 0);
    }
    int status = 0;
    if (go_between < 0)
        return (int)go_between;
    (void)TEMP_FAILURE_RETRY(waitpid((pid_t)go_between, &status, 0));
    if (plan->slot->pid)
        return 0;
    return WIFEXITED(status) && WEXITSTATUS(status) ? -WEXITSTATUS(status) : -EAGAIN;
}

int spawn_child(struct plan *plan, const struct launch *launch, int cgroup) {
    static pid_t parent;
    if (!parent)
        parent = getppid();
    if (parent != 1)
        return spawn_through_go_between(plan, launch, cgroup);
    struct berth *berth = (struct berth *)plan;
    bool can_share = RAW_CALLS && berth != &berths[BERTHS] && !plan->n_cgroups_to_join &&
                     !needs_own_memory(launch);
    long pid = -ENOSYS;
    if (!lacks_clone3 && can_share)
        pid = clone_into_berth(berth, cgroup);
    else if (!lacks_clone3 && cgroup >= 0)
        pid = clone_with_own_memory(plan, launch, cgroup);
    else if (cgroup < 0)
        return (pid = clone_with_own_memory(plan, launch, -1)) < 0 ? (int)pid : 0;
    if (pid >= 0 || pid == -EAGAIN || pid == -ENOMEM)
        return pid < 0 ? (int)pid : 0;
    /* Older kernels, valgrind and some containers lack clone3(2), or its way into a cgroup. */
    lacks_clone3 |= pid == -ENOSYS;
    if (cgroup >= 0)
        cgroup_join_in_child(cgroup, plan);
    pid = clone_with_own_memory(plan, launch, -1);
    return pid < 0 ? (int)pid : 0;
}

void spawn_finish(struct plan *plan) {
    for (size_t i = 0; i < plan->n_own_fds; i++)
        close(plan->own_fds[i]);
}

void effects_rest(void) {
    bool any_taken = false;
    for (size_t i = 0; i <= BERTHS; i++) {
        if (atomic_load(&berths[i].taken)) {
            any_taken |= i > 0;
            continue;
        }
        arena_clear(&berths[i].plan.arena);
        if (stacks_in_use && i > 0 && i < BERTHS && getpagesize() == 4096)
            madvise(stacks[i], STACK_SIZE, MADV_DONTNEED);
    }
    stacks_in_use = any_taken;
}
