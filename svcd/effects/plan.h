/* plan.h: all that a child needs on its way from clone to exec.
 *
 * Most children run in svcd's own memory, beside it, so that no page table is copied and svcd waits
 * for nothing. Such a child may touch only its plan and its slot, and make only raw system calls:
 * even errno is svcd's. A service with an option that needs more (child_options.h) gets a copy of
 * the memory instead, as from fork(2). */
#pragma once
#include "base/arena.h"
#include "svcd/effects.h"

struct plan_limit {
    uint64_t soft, hard; /* as prlimit(2) takes them */
    uint32_t resource;
};

struct plan {
    struct arena arena; /* holds what the pointers lead to */
    struct slot *slot;
    const char *program;
    int program_folder; /* AT_FDCWD, or the folder of the suite's own programs */
    char **argv, **environment;
    size_t n_environment;
    const char *seclabel; /* may be NULL */
    struct plan_limit *limits;
    size_t n_limits;
    bool changes_ids;
    uint32_t uid, gid, *groups;
    size_t n_groups;
    uint64_t signals_to_reset;

    int proc;
    int input, output; /* for stdio; output gives way to the FIFO */
    int errors;        /* 0: stderr is the same as stdout */
    int fifo_folder;
    char fifo[12]; /* empty if output isn't captured */
    int *kept_fds; /* ascending: the child closes all others */
    size_t n_kept_fds;
    int *own_fds; /* made for this launch: svcd closes them after the clone */
    size_t n_own_fds;
    int *passed_fds; /* those that the program gets */
    size_t n_passed_fds;
    bool shares_fds; /* it starts on svcd's table, and copies only the low end of that */

    /* The rest is for a child with its own memory. */
    const struct launch *launch; /* NULL in any other */
    int *cgroups_to_join;        /* cgroup.procs files */
    size_t n_cgroups_to_join;
    int64_t first_api_level;
};

void plan_keep_fd(struct plan *plan, int fd);
/* The plan takes the descriptor, and the child keeps it. */
void plan_own_fd(struct plan *plan, int fd);
/* Replaces any variable of that name. */
void plan_set_variable(struct plan *plan, const char *name, const char *value);
