#include "plan.h"

void plan_keep_fd(struct plan *plan, int fd) {
    if (fd < 0)
        return;
    ARENA_PUSH(&plan->arena, plan->kept_fds, plan->n_kept_fds, fd);
    for (int *at = plan->kept_fds + plan->n_kept_fds - 1; at > plan->kept_fds && at[-1] > fd;
         at--) {
        at[0] = at[-1];
        at[-1] = fd;
    }
}

void plan_own_fd(struct plan *plan, int fd) {
    ARENA_PUSH(&plan->arena, plan->own_fds, plan->n_own_fds, fd);
    plan_keep_fd(plan, fd);
}

void plan_set_variable(struct plan *plan, const char *name, const char *value) {
    size_t len = strlen(name);
    char *variable = arena_alloc(&plan->arena, len + strlen(value) + 2);
    stpcpy(stpcpy(stpcpy(variable, name), "="), value);
    for (size_t i = 0; i < plan->n_environment; i++) {
        if (strncmp(plan->environment[i], variable, len + 1) == 0) {
            plan->environment[i] = variable;
            return;
        }
    }
    ARENA_PUSH(&plan->arena, plan->environment, plan->n_environment, variable);
}
