/* prepare.c: what svcd does for a launch before the clone. */
#include "base/fd.h"
#include "base/log.h"
#include "capture.h"
#include "cgroup_mounts.h"
#include "cgroups.h"
#include "descriptors.h"
#include "host.h"
#include "program.h"
#include "selinux/policy.h"
#include "spawn.h"
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>

static void plan_words(const struct launch *launch, struct plan *plan) {
    for (size_t i = 0; i < host.n_environment; i++)
        ARENA_PUSH(&plan->arena, plan->environment, plan->n_environment, host.environment[i]);
    const LaunchContext *context = launch->context;
    for (size_t i = 0; i < context->n_environment; i++)
        plan_set_variable(plan, context->environment[i]->name, context->environment[i]->value);
    const ServiceDef *def = launch->def;
    for (size_t i = 0; i < def->n_environment; i++)
        plan_set_variable(plan, def->environment[i]->name, def->environment[i]->value);
    if (!launch->argv)
        return;
    plan->argv = arena_alloc(&plan->arena, (def->n_argv + 1) * sizeof(*plan->argv));
    for (size_t i = 0; i < def->n_argv; i++)
        plan->argv[i] = arena_copy(&plan->arena, launch->argv[i]);
}

static void plan_ids_and_limits(const struct launch *launch, struct plan *plan) {
    const ServiceDef *def = launch->def;
    plan->changes_ids = !host.given.single_user;
    plan->uid = def->uid;
    plan->gid = def->gid;
    for (size_t i = 0; i < def->n_extra_gids; i++)
        ARENA_PUSH(&plan->arena, plan->groups, plan->n_groups, def->extra_gids[i]);
    if (host.given.file_limit)
        ARENA_PUSH(
            &plan->arena, plan->limits, plan->n_limits,
            (struct plan_limit){ host.given.file_limit, host.hard_file_limit, RLIMIT_NOFILE });
    for (size_t i = 0; i < launch->context->n_rlimits; i++) {
        const ResourceLimit *limit = launch->context->rlimits[i];
        ARENA_PUSH(&plan->arena, plan->limits, plan->n_limits,
                   (struct plan_limit){ limit->soft, limit->hard, limit->resource });
    }
}

static int plan_stdio(const struct launch *launch, struct plan *plan,
                      struct launch_failure *failure) {
    plan->input = plan->output = host.null;
    plan_keep_fd(plan, host.null);
    if (launch->console) {
        OWNED(fd_drop) int fd = open(launch->console, O_RDWR | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
        return fd >= 0 ? 0
                       : launch_fail(failure, "console", -errno, "can't open its console %s: %m",
                                     launch->console);
    }
    int kmsg = launch->def->stdio_to_kmsg ? open("/dev/kmsg_debug", O_WRONLY | O_CLOEXEC) : -1;
    if (kmsg >= 0)
        plan_own_fd(plan, plan->output = kmsg);
    if (launch->def->stdio_to_kmsg && launch->output_is_result)
        plan->errors = plan->output;
    if (launch->output && (kmsg < 0 || launch->output_is_result)) {
        plan_keep_fd(plan, plan->fifo_folder = capture_folder());
        snprintf(plan->fifo, sizeof(plan->fifo), "%u", launch->output);
    }
    return 0;
}

/* *domain is the context that the service will have. It stays NULL without a policy. */
static int plan_domain(const struct launch *launch, struct plan *plan, const char **domain,
                       struct launch_failure *failure) {
    const ServiceDef *def = launch->def;
    const char *launcher =
        *launch->context->selinux_context ? launch->context->selinux_context : NULL;
    if (!se_enabled())
        return 0;
    if (*def->seclabel) {
        *domain = plan->seclabel = arena_copy(&plan->arena, def->seclabel);
        return 0;
    }
    OWNED(memory_drop) char *found = NULL;
    int r = plan->program_folder == AT_FDCWD
                ? se_transition(launcher, plan->program, &found, &failure->diag)
                : 0;
    if (r < 0) {
        failure->kind = START_FAILURE__KIND__SELINUX;
        failure->step = "SELinux transition";
        failure->error = -r;
        return r;
    }
    if (!found && launch->first)
        log_warning("%s:%u: the policy has no transition for %s, so %s keeps its launcher's domain",
                    def->file, def->line, def->argv[0], def->name);
    if (found || launcher)
        *domain = arena_copy(&plan->arena, found ? found : launcher);
    /* The kernel would work the transition out from svcd's own domain. */
    if (launcher)
        plan->seclabel = *domain;
    return 0;
}

static int plan_and_spawn(const struct launch *launch, struct plan *plan, int cgroup,
                          struct launch_failure *failure) {
    OWNED(context_leave) struct visit visit;
    struct diag diag;
    int r = context_enter(launch->context, &visit, &diag);
    if (r < 0)
        return launch_fail(failure, "chdir", r, "%s", diag.text);
    const char *domain = NULL;
    if ((r = plan_stdio(launch, plan, failure)) < 0 ||
        (r = program_choose(launch, plan, failure)) < 0 ||
        (r = plan_domain(launch, plan, &domain, failure)) < 0 ||
        (r = descriptors_open(launch, domain, plan, failure)) < 0)
        return r;
    ARENA_PUSH(&plan->arena, plan->environment, plan->n_environment, NULL);
    if ((r = spawn_child(plan, launch, cgroup)) < 0)
        return launch_fail(failure, "clone", r, "can't make a process: %s", strerror(-r));
    return 0;
}

int effects_launch(const struct launch *launch, struct launch_failure *failure) {
    const ServiceDef *def = launch->def;
    struct plan *plan = spawn_begin();
    plan->slot = launch->slot;
    plan->signals_to_reset = host.signals_to_reset;
    plan_keep_fd(plan, plan->proc = host.proc);
    if (def->n_task_profiles || def->n_writepid)
        plan->first_api_level = first_api_level();
    plan_words(launch, plan);
    plan_ids_and_limits(launch, plan);
    OWNED(fd_drop) int cgroup = cgroup_prepare(launch, plan);
    int r = plan_and_spawn(launch, plan, cgroup, failure);
    if (r < 0) {
        effects_remove_cgroup(launch->cgroup, launch->slot->flags & SLOT_IN_MEMCG);
        if (plan->n_passed_fds)
            effects_remove_sockets(def, launch->context);
    }
    spawn_finish(plan);
    return r;
}
