/* host.h: what the effects know of the system that they act on. */
#pragma once
#include "svcd/effects.h"

struct host_state {
    struct host_facts given;
    int null, proc, kallsyms; /* opened at the start, so later mounts don't matter */
    char **environment;       /* for services */
    size_t n_environment;
    uint64_t signals_to_reset;            /* bit n - 1 for signal n */
    uint64_t file_limit, hard_file_limit; /* svcd's own */
};
extern struct host_state host;

/* In a user namespace or a container, the kernel refuses some steps that a service can do without.
 */
static inline bool host_is_confined(void) {
    return host.given.system != SYSTEM_DEVICE;
}

/* Moves svcd to the context's root and working directory, which a child then inherits. */
struct visit {
    int root, directory;
};
int context_enter(const LaunchContext *context, struct visit *visit, struct diag *diag);
void context_leave(struct visit *visit);

/* Fills in a failure from -errno, and returns that. */
int launch_fail(struct launch_failure *failure, const char *step, int error, const char *format,
                ...) PRINTF_LIKE(4, 5);
bool is_shortage(int error);
