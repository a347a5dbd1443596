#include "task_profiles.h"
#include "base/fd.h"
#include "base/number.h"
#include "cgroup_mounts.h"
#include "child_options.h"
#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <unistd.h>

struct subject {
    struct plan *plan;
    const struct cgroup_files *files;
};

static const char *fill_in(struct plan *plan, const char *text) {
    OWNED(buf_clear) struct buf out = { 0 };
    while (*text) {
        bool is_uid = text_after(text, "<uid>");
        if (is_uid || text_after(text, "<pid>")) {
            buf_format(&out, "%u", is_uid ? plan->launch->def->uid : (unsigned)getpid());
            text += strlen("<uid>");
        } else {
            buf_add_byte(&out, *text++);
        }
    }
    return arena_copy(&plan->arena, buf_text(&out));
}

static int write_file(const char *path, const char *value, struct diag *diag) {
    int r = file_write_existing(AT_FDCWD, path, value);
    return r < 0 ? diag_fail(diag, r, "can't write %s: %s", path, strerror(-r)) : 0;
}

/* These return -errno if the profile ends here, and 1 if it goes on after a warning. */
static int join_cgroup(const struct subject *subject, const struct profile_action *action,
                       struct diag *diag) {
    struct plan *plan = subject->plan;
    const struct controller *controller = cgroup_files_controller(subject->files, action->target);
    if (!controller)
        return diag_fail(diag, 1, "cgroups.json has no controller '%s'", action->target);
    if (controller->is_v2)
        return 0;
    return write_file(arena_format(&plan->arena, "%s/%s/cgroup.procs", controller->path,
                                   fill_in(plan, action->value)),
                      fill_in(plan, "<pid>"), diag);
}

static int set_attribute(const struct subject *subject, const struct profile_action *action,
                         struct diag *diag) {
    struct arena *arena = &subject->plan->arena;
    const struct attribute *attribute = map_get(&subject->files->attributes, action->target);
    const struct controller *controller =
        attribute ? cgroup_files_controller(subject->files, attribute->controller) : NULL;
    if (!controller)
        return diag_fail(diag, 1, "attribute '%s', or its controller, is unknown", action->target);
    const char *own = own_cgroup(controller->is_v2 ? "" : controller->name, arena);
    const char *file =
        controller->is_v2 && *attribute->file_v2 ? attribute->file_v2 : attribute->file;
    int r = write_file(arena_format(arena, "%s%s/%s", controller->path, own, file), action->value,
                       diag);
    return r == -ENOENT && action->optional ? 0 : r;
}

static int set_timer_slack(const char *text, struct diag *diag) {
    uint64_t slack;
    if (parse_uint(text, INT32_MAX, &slack) < 0)
        return diag_fail(diag, 1, "'%s' is no timer slack", text);
    return prctl(PR_SET_TIMERSLACK, (unsigned long)slack) < 0 ? diag_errno(diag, "timer slack") : 0;
}

static int set_scheduler(const struct profile_action *action, struct diag *diag) {
    static const struct {
        const char *name;
        int policy;
    } policies[] = { { "SCHED_OTHER", SCHED_OTHER },
                     { "SCHED_BATCH", SCHED_BATCH },
                     { "SCHED_IDLE", SCHED_IDLE },
                     { "SCHED_FIFO", SCHED_FIFO },
                     { "SCHED_RR", SCHED_RR } };
    size_t i = 0;
    while (i < ARRAY_LEN(policies) && !text_equal(policies[i].name, action->target))
        i++;
    if (i == ARRAY_LEN(policies))
        return diag_fail(diag, 1, "unknown scheduler policy '%s'", action->target);
    int policy = policies[i].policy;
    bool real_time = policy == SCHED_FIFO || policy == SCHED_RR;
    int64_t level = 0;
    if ((real_time || *action->value) &&
        parse_int(action->value, real_time ? 1 : -20, real_time ? 99 : 19, &level) < 0)
        return diag_fail(diag, 1, "'%s' is no level for %s", action->value, action->target);
    struct sched_param parameters = { .sched_priority = real_time ? (int)level : 0 };
    if (sched_setscheduler(0, policy, &parameters) < 0 ||
        (!real_time && *action->value && setpriority(PRIO_PROCESS, 0, (int)level) < 0))
        return diag_errno(diag, "can't take %s", action->target);
    return 0;
}

static int apply_action(const struct subject *subject, const struct profile_action *action,
                        struct diag *diag) {
    switch (action->kind) {
    case ACTION_JOIN_CGROUP:
        return join_cgroup(subject, action, diag);
    case ACTION_SET_ATTRIBUTE:
        return set_attribute(subject, action, diag);
    case ACTION_WRITE_FILE:
        return write_file(fill_in(subject->plan, action->target),
                          fill_in(subject->plan, action->value), diag);
    case ACTION_TIMER_SLACK:
        return set_timer_slack(action->value, diag);
    case ACTION_SCHEDULER:
        return set_scheduler(action, diag);
    case ACTION_UNUSABLE:
        break;
    }
    return diag_fail(diag, 1, "%s", action->value);
}

static void apply_profile(void *user, const char *name, const struct profile_action *actions,
                          size_t count) {
    const struct subject *subject = user;
    struct diag diag;
    int r = 0;
    for (size_t i = 0; i < count && r >= 0; i++)
        if ((r = apply_action(subject, &actions[i], &diag)) != 0 && !actions[i].quiet)
            child_warn(subject->plan, "task profile %s: %s", name, diag.text);
}

void child_apply_profiles(struct plan *plan, const struct cgroup_files *files) {
    const ServiceDef *def = plan->launch->def;
    struct subject subject = { plan, files };
    for (size_t i = 0; i < def->n_task_profiles; i++) {
        int r = cgroup_files_visit(files, def->task_profiles[i], apply_profile, &subject);
        if (r < 0)
            child_warn(plan, "task profile %s %s", def->task_profiles[i],
                       r == -ENOENT ? "is in no task_profiles.json" : "includes itself");
    }
}
