/* slot.h: a service's place in the saved state that the kernel and the child write to.
 *
 * The kernel stores the pid there as part of clone(2), so no process exists without a record. The
 * pid is wiped before initd is allowed to reap it, so one that is found here is never a recycled
 * one. The layout is saved, so it must not change. */
#pragma once
#include <stdint.h>

/* What a child was doing last. */
enum child_step {
    STEP_NONE,
    STEP_DESCRIPTORS,
    STEP_CGROUP,
    STEP_PROCESS_GROUP,
    STEP_ENTER_NAMESPACE,
    STEP_MOUNTS,
    STEP_PID_NAMESPACE,
    STEP_OOM_SCORE,
    STEP_CONSOLE,
    STEP_SECLABEL,
    STEP_RLIMIT,
    STEP_PRIORITY,
    STEP_GROUP,
    STEP_USER,
    STEP_CAPABILITIES,
    STEP_ARGUMENTS,
    STEP_EXEC,
    STEP_DONE, /* set where the tracked process doesn't execute the program itself, or not yet */
};

enum slot_flag {
    SLOT_STAND_IN = 1 << 0,
    SLOT_CAPTURED = 1 << 1,
    SLOT_IN_CGROUP = 1 << 2,
    SLOT_IN_MEMCG = 1 << 3, /* also in a hierarchy of cgroup v1 that holds the memory controller */
};

struct slot {
    volatile uint64_t launch;
    volatile uint64_t seal; /* a hash of the service's name and the launch */
    volatile uint64_t started_at;
    volatile int32_t pid;
    volatile uint16_t error; /* the errno with which `step` failed */
    volatile uint8_t step;   /* enum child_step */
    volatile uint8_t flags;  /* enum slot_flag */
};
