/* fake_effects.h: initd's effects on a machine that is only this struct. */
#pragma once
#include "pid1/effects.h"

enum { FAKE_CHILDREN = 64 };

struct fake_initd {
    /* A binary is known by its path's hash. A path with "missing" can't be opened; with "bad", it
     * fails the check of the saved state. */
    uint64_t binaries[PROCESS_COUNT][BINARY_TRIAL + 1];
    bool check_passes[PROCESS_COUNT];
    pid_t last_pid, last_check_pid;
    uint64_t last_started_binary;
    struct fake_zombie {
        pid_t pid;
        int wait_status;
    } zombies[FAKE_CHILDREN];
    size_t n_zombies;
    int fork_error;
    unsigned endings;
};

extern struct fake_initd fake_initd;
void fake_initd_exit(pid_t pid, int wait_status);
