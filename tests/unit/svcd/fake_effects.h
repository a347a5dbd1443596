/* fake_effects.h: svcd's effects on a machine that is only this struct.
 *
 * A program's path decides its fate. With "missing" in it, it can't be found. With "noexec", the
 * child fails to execute it. With "slow", the child never gets that far. With "clingy", its cgroup
 * is still in use at the first try to remove it. */
#pragma once
#include "svcd/effects.h"

enum { FAKE_PROCESSES = 64, FAKE_FIRST_PID = 100 };

struct fake_process {
    pid_t pid; /* 0 once it is reaped */
    char name[64], arguments[64];
    int last_signal;
    unsigned terms, kills;
    int64_t memory_limit;
    uint32_t output; /* its FIFO, or 0 */
    bool has_executed, has_exited;
    size_t n_unread;
    char unread[256];
};

/* It holds no pointer, so processes can share it. */
struct fake_svcd {
    /* The process with a pid is at (pid - FAKE_FIRST_PID) % FAKE_PROCESSES. */
    struct fake_process processes[FAKE_PROCESSES];
    unsigned launches, signals, stray_signals, sockets_removed, cgroups_removed, busy_cgroups;
    int launch_error; /* if not 0, every launch fails with this -errno */
    struct key_set keys;
};

extern struct fake_svcd *fake_svcd;

void fake_svcd_reset(void);
/* These give NULL if there is none. The second finds the newest. */
struct fake_process *fake_svcd_process(pid_t pid);
struct fake_process *fake_svcd_process_of(const char *service);
/* What doesn't fit is left out. */
void fake_svcd_write(struct fake_process *process, struct span bytes);
void fake_svcd_set_key(unsigned key, bool down);
