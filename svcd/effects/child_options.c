#include "child_options.h"
#include "base/fd.h"
#include "base/log.h"
#include "cgroup_mounts.h"
#include "child.h"
#include "host.h"
#include "namespaces.h"
#include "task_profiles.h"
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/capability.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { IOPRIO_OF_PROCESS = 1, IOPRIO_CLASS_AT_BIT = 13 };

/* A child that can block (a console, sigstop) must not hold one of the shared stacks, and
 * oom_score_adj would reach every process that shares the memory. */
bool needs_own_memory(const struct launch *launch) {
    const ServiceDef *def = launch->def;
    return launch->console || launch->sigstop || def->capabilities || def->n_rlimits ||
           def->priority || def->ioprio_class || def->oom_score_adjust || def->n_writepid ||
           def->n_task_profiles || namespace_flags(def);
}

void child_warn(const struct plan *plan, const char *format, ...) {
    if (!plan->launch->first)
        return;
    const ServiceDef *def = plan->launch->def;
    OWNED(buf_clear) struct buf text = { 0 };
    va_list args;
    va_start(args, format);
    buf_vformat(&text, format, args);
    va_end(args);
    log_warning("%s:%u: %s: %s", def->file, def->line, def->name, buf_text(&text));
}

static void check_unless_confined(const struct plan *plan, enum child_step step, const char *option,
                                  long result) {
    if (host_is_confined() && (result == -EPERM || result == -EACCES))
        child_warn(plan, "its %s is refused here, so it starts without", option);
    else
        child_check(plan, step, result);
}

static void write_pid(const struct plan *plan, const char *path) {
    OWNED(fd_drop) int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_CLOEXEC, 0666);
    if (fd < 0 || dprintf(fd, "%d", getpid()) < 0)
        child_warn(plan, "can't write its pid to %s: %m", path);
}

static void write_pid_files(struct plan *plan, const struct cgroup_files *files) {
    const struct launch *launch = plan->launch;
    const struct controller *cpuset = cgroup_files_controller(files, "cpuset");
    const char *cpusets = arena_format(&plan->arena, "%s/", cpuset ? cpuset->path : "/dev/cpuset");
    bool has_cpuset = false;
    for (size_t i = 0; i < launch->def->n_writepid; i++) {
        write_pid(plan, launch->def->writepid[i]);
        has_cpuset |= text_after(launch->def->writepid[i], cpusets) != NULL;
    }
    if (launch->default_cpuset && !has_cpuset)
        write_pid(plan, arena_format(&plan->arena, "%s%s/tasks", cpusets, launch->default_cpuset));
}

static void take_console(struct plan *plan) {
    int fd = setsid() < 0 ? -1 : open(plan->launch->console, O_RDWR | O_CLOEXEC);
    child_check(plan, STEP_CONSOLE, fd < 0 ? -errno : 0);
    if (ioctl(fd, TIOCSCTTY, 0) < 0 && errno != ENOTTY)
        child_warn(plan, "%s can't be its controlling terminal: %m", plan->launch->console);
    plan->input = plan->output = fd;
}

void child_take_place(struct plan *plan) {
    const ServiceDef *def = plan->launch->def;
    prctl(PR_SET_NAME, def->name);
    for (size_t i = 0; i < plan->n_cgroups_to_join; i++)
        if (write(plan->cgroups_to_join[i], "0", 1) < 0)
            child_warn(plan, "can't join its cgroup: %m");
    if (def->oom_score_adjust) {
        const char *score = arena_format(&plan->arena, "%d", (int)def->oom_score_adjust->value);
        check_unless_confined(plan, STEP_OOM_SCORE, "oom_score_adjust",
                              file_write_existing(plan->proc, "self/oom_score_adj", score));
    }
    child_enter_namespaces(plan);
    OWNED(cgroup_files_clear) struct cgroup_files files = { 0 };
    if (def->n_task_profiles || plan->launch->default_cpuset)
        cgroup_files_read(&files, plan->first_api_level, def->n_task_profiles > 0);
    write_pid_files(plan, &files);
    child_apply_profiles(plan, &files);
    if (plan->launch->console)
        take_console(plan);
}

static bool holds(const Number *capabilities, cap_value_t number) {
    return number < 64 && (uint64_t)capabilities->value >> number & 1;
}

static void bound_capabilities(const struct plan *plan, const Number *capabilities) {
    for (cap_value_t number = 0; number < cap_max_bits(); number++)
        if (!holds(capabilities, number) && cap_get_bound(number) > 0)
            child_check(plan, STEP_CAPABILITIES, cap_drop_bound(number) < 0 ? -errno : 0);
    child_check(plan, STEP_CAPABILITIES, prctl(PR_SET_KEEPCAPS, 1) < 0 ? -errno : 0);
}

void child_take_resources(const struct plan *plan) {
    const ServiceDef *def = plan->launch->def;
    if (def->ioprio_class &&
        syscall(SYS_ioprio_set, IOPRIO_OF_PROCESS, 0,
                def->ioprio_class << IOPRIO_CLASS_AT_BIT | def->ioprio_level) < 0)
        child_warn(plan, "can't set its ioprio: %m");
    for (size_t i = 0; i < def->n_rlimits; i++) {
        const ResourceLimit *given = def->rlimits[i];
        struct plan_limit limit = { given->soft, given->hard, given->resource };
        check_unless_confined(plan, STEP_RLIMIT, "rlimit", child_set_limit(&limit));
    }
    if (def->priority)
        check_unless_confined(plan, STEP_PRIORITY, "priority",
                              setpriority(PRIO_PROCESS, 0, def->priority) < 0 ? -errno : 0);
    if (def->capabilities)
        bound_capabilities(plan, def->capabilities);
}

void child_take_capabilities(const struct plan *plan) {
    const Number *capabilities = plan->launch->def->capabilities;
    if (!capabilities)
        return;
    cap_t wanted = cap_init();
    child_check(plan, STEP_CAPABILITIES, wanted ? 0 : -ENOMEM);
    for (cap_value_t number = 0; number < 64; number++) {
        if (holds(capabilities, number)) {
            cap_set_flag(wanted, CAP_PERMITTED, 1, &number, CAP_SET);
            cap_set_flag(wanted, CAP_INHERITABLE, 1, &number, CAP_SET);
        }
    }
    child_check(plan, STEP_CAPABILITIES, cap_set_proc(wanted) < 0 ? -errno : 0);
    cap_free(wanted);
    for (cap_value_t number = 0; number < 64; number++)
        if (holds(capabilities, number))
            child_check(plan, STEP_CAPABILITIES, cap_set_ambient(number, CAP_SET) < 0 ? -errno : 0);
}
