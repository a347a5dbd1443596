#include "control.h"
#include "base/log.h"
#include "history.h"
#include "props/props.h"
#include "table.h"
#include "waiters.h"
#include <errno.h>
#include <stdlib.h>

#define VERB(name) CONTROL_SERVICE__VERB__##name
#define CLASS_VERB(name) CONTROL_CLASS__VERB__##name

typedef void update_function(struct service *service, enum news news);

bool service_is_daemon(const struct service *service) {
    return text_equal(service->name, "ueventd");
}

static bool must_wait_for_apexes(const struct service *service) {
    return service->rules.updatable && !service->svcd->saved.apexes_ready &&
           !machine_has_process(&service->state);
}

static void start(struct service *service, const Cause *cause, update_function *update) {
    struct svcd *svcd = service->svcd;
    if (service->state.phase != PHASE_RUNNING)
        history_note_start(service, cause);
    if (!must_wait_for_apexes(service)) {
        machine_start(&service->state);
    } else if (!service->state.deferred) {
        log_info("%s is updatable: its start waits for perform_apex_config", service->name);
        service->state.deferred = ++svcd->saved.starts_deferred;
        svcd_save(svcd);
    }
    update(service, NO_NEWS);
}

void service_start(struct service *service, const Cause *cause) {
    start(service, cause, service_update);
}

void service_note_stop(struct service *service, enum news news, const Cause *cause,
                       bool was_disabled) {
    history_note_stop(service, cause, !was_disabled && service_has(service, FLAG_DISABLED));
    service->state.flags &= ~FLAG_DAEMON_UP;
    service_update(service, news);
    if (news == NEWS_STOPPED) {
        waiters_hear_no_launch(service, -ECANCELED, "it was stopped first");
        if (service_has(service, FLAG_TEMPORARY))
            service_drop(service);
    }
}

static void stop(struct service *service, enum stop_kind kind, const Cause *cause) {
    bool was_disabled = service_has(service, FLAG_DISABLED);
    enum news news = machine_stop(&service->state, &service->rules, kind, cause->time);
    service_note_stop(service, news, cause, was_disabled);
}

static void restart(struct service *service, const Cause *cause, update_function *update) {
    if (machine_has_process(&service->state)) {
        history_note_start(service, cause);
        update(service, machine_restart(&service->state, &service->rules, cause->time));
    } else if (service->state.phase != PHASE_RESTARTING) {
        start(service, cause, update);
    }
}

static void set_flag(struct service *service, uint32_t flag, bool on) {
    service->state.flags = on ? service->state.flags | flag : service->state.flags & ~flag;
    service_update(service, NO_NEWS);
}

static void apply_verb(struct service *service, const ControlService *control, const Cause *cause) {
    bool has_process = machine_has_process(&service->state);
    switch (control->verb) {
    case VERB(EXEC_START):
        service->state.flags |= FLAG_ONESHOT;
        service_start(service, cause);
        break;
    case VERB(START):
        service_start(service, cause);
        break;
    case VERB(STOP):
        stop(service, STOP_AND_DISABLE, cause);
        break;
    case VERB(RESTART):
    case VERB(RESTART_IF_RUNNING):
        if (control->until_done && !has_process && control->verb == VERB(RESTART))
            service_start(service, cause);
        else if (has_process || control->verb == VERB(RESTART))
            restart(service, cause, service_update);
        break;
    case VERB(ENABLE):
        if (machine_enable(&service->state))
            service_start(service, cause);
        else
            service_update(service, NO_NEWS);
        break;
    case VERB(ONESHOT_ON):
    case VERB(ONESHOT_OFF):
        set_flag(service, FLAG_ONESHOT, control->verb == VERB(ONESHOT_ON));
        break;
    default:
        set_flag(service, FLAG_SIGSTOP, control->verb == VERB(SIGSTOP_ON));
        break;
    }
}

static const struct verb {
    const char *name;
    bool starts;
} verbs[] = {
    [VERB(START)] = { "start", true },
    [VERB(STOP)] = { "stop", false },
    [VERB(RESTART)] = { "restart", true },
    [VERB(RESTART_IF_RUNNING)] = { "restart --only-if-running", false },
    [VERB(ENABLE)] = { "enable", false },
    [VERB(EXEC_START)] = { "exec_start", true },
    [VERB(ONESHOT_ON)] = { "oneshot_on", false },
    [VERB(ONESHOT_OFF)] = { "oneshot_off", false },
    [VERB(SIGSTOP_ON)] = { "sigstop_on", false },
    [VERB(SIGSTOP_OFF)] = { "sigstop_off", false },
};

static int find_target(const struct svcd *svcd, const ControlService *control, struct service **out,
                       struct diag *diag) {
    const char *name = bytes_text(control->name);
    if ((unsigned)control->verb >= ARRAY_LEN(verbs))
        return diag_fail(diag, -EINVAL, "unknown verb %d", (int)control->verb);
    if (!bytes_is_text(control->name))
        return diag_fail(diag, -EINVAL, "the name holds a NUL byte");
    struct service *service =
        control->by_interface ? service_with_interface(svcd, name) : service_named(svcd, name);
    if (!service)
        return diag_fail(diag, -ENOENT, "no service %s '%s'",
                         control->by_interface ? "has the interface" : "is named", name);
    bool keeps_its_process = control->verb == VERB(START) && service->state.phase == PHASE_RUNNING;
    if (service_has(service, FLAG_REMOVED | FLAG_TEMPORARY) && verbs[control->verb].starts &&
        !keeps_its_process)
        return diag_fail(diag, -ENOENT, "%s can't start again: it has no definition", name);
    if (control->verb == VERB(EXEC_START) && must_wait_for_apexes(service))
        return diag_fail(diag, -EAGAIN, "%s is updatable, and perform_apex_config has not run",
                         name);
    *out = service;
    return 0;
}

static SavedWaiter__Goal goal_of(const ControlService *control, const struct service *service) {
    SavedService__Phase phase = service ? service->state.phase : PHASE_IDLE;
    if (phase == PHASE_IDLE || phase == PHASE_RESTARTING)
        return GOAL_STORED;
    if (control->verb == VERB(EXEC_START))
        return GOAL_EXITED;
    if (control->until_done && control->verb == VERB(STOP))
        return GOAL_GONE;
    if (control->until_done &&
        (verbs[control->verb].starts || control->verb == VERB(RESTART_IF_RUNNING)))
        return GOAL_PROGRAM_RUNS;
    return phase == PHASE_LAUNCHING ? GOAL_LAUNCHED : GOAL_STORED;
}

static const char *who_asked(const struct caller *caller, const ControlService *control,
                             struct arena *arena) {
    struct process_facts process;
    if (caller->process != PROCESS__CLIENT)
        return bytes_text(control->cause);
    if (effects_inspect(caller->pid, &process) < 0)
        return arena_format(arena, "pid %d, uid %u", caller->pid, caller->uid);
    return arena_format(arena, "pid %d (%s), uid %u", caller->pid, process.name, caller->uid);
}

void handle_control(void *self, const struct caller *caller, const void *request) {
    struct svcd *svcd = self;
    const ControlService *control = ((const SvcdRequest *)request)->control;
    struct service *service = NULL;
    struct diag diag;
    int r = find_target(svcd, control, &service, &diag);
    if (svcd->saved.shutting_down && caller->process != PROCESS__TRIGGERD) {
        if (control->verb == VERB(STOP))
            daemon_reply(svcd->daemon, caller, NULL);
        else
            daemon_refuse(svcd->daemon, caller, -ESHUTDOWN, "the system is shutting down");
        return;
    }
    if (r < 0 || !service) {
        daemon_refuse(svcd->daemon, caller, r, "%s", diag.text);
        return;
    }
    OWNED(arena_clear) struct arena arena = { 0 };
    Cause cause = cause_of(arena_format(&arena, "%s %s", verbs[control->verb].name, service->name),
                           who_asked(caller, control, &arena));
    uint32_t id = service->id;
    apply_verb(service, control, &cause);
    service = service_with_id(svcd, id);

    if (service && verbs[control->verb].starts && must_wait_for_apexes(service)) {
        daemon_refuse(svcd->daemon, caller, -EAGAIN,
                      "%s is updatable: it starts once perform_apex_config has run", service->name);
        return;
    }
    SavedWaiter__Goal goal = goal_of(control, service);
    if (service && goal == GOAL_PROGRAM_RUNS && service->state.phase == PHASE_STOPPING)
        set_flag(service, FLAG_HURRY, true);
    wait_for(svcd, caller, goal, goal == GOAL_STORED ? NULL : service);
}

static void apply_class_verb(struct service *service, ControlClass__Verb verb, const Cause *cause) {
    if (verb == CLASS_VERB(STOP) || verb == CLASS_VERB(RESET)) {
        stop(service, verb == CLASS_VERB(STOP) ? STOP_AND_DISABLE : STOP_AND_RESET, cause);
    } else if (service_has(service, FLAG_TEMPORARY | FLAG_REMOVED)) {
        return;
    } else if (verb != CLASS_VERB(START)) {
        if (verb == CLASS_VERB(RESTART) || !service_has(service, FLAG_DISABLED))
            restart(service, cause, service_update_in_class);
    } else if (!machine_class_start(&service->state)) {
        service_update_in_class(service, NO_NEWS);
    } else if (service->state.phase != PHASE_RUNNING) {
        start(service, cause, service_update_in_class);
    }
}

void handle_control_class(void *self, const struct caller *caller, const void *request) {
    static const char *const commands[] = {
        [CLASS_VERB(START)] = "class_start",
        [CLASS_VERB(STOP)] = "class_stop",
        [CLASS_VERB(RESET)] = "class_reset",
        [CLASS_VERB(RESTART)] = "class_restart",
        [CLASS_VERB(RESTART_ENABLED)] = "class_restart --only-enabled",
    };
    struct svcd *svcd = self;
    const ControlClass *control = ((const SvcdRequest *)request)->control_class;
    if ((unsigned)control->verb >= ARRAY_LEN(commands) || !bytes_is_text(control->name)) {
        daemon_refuse(svcd->daemon, caller, -EINVAL, "unknown verb, or a NUL byte in the name");
        return;
    }
    OWNED(arena_clear) struct arena arena = { 0 };
    const char *name = bytes_text(control->name);
    bool starts = control->verb != CLASS_VERB(STOP) && control->verb != CLASS_VERB(RESET);
    const char *veto = arena_format(&arena, "persist.init.dont_start_class.%s", name);
    if (starts && props_get_bool(veto, false)) {
        log_info("class %s is not started, since %s is set", name, veto);
        daemon_reply(svcd->daemon, caller, NULL);
        return;
    }
    Cause cause = cause_of(arena_format(&arena, "%s %s", commands[control->verb], name),
                           bytes_text(control->cause));
    class_history_note(svcd, name, &cause, starts);
    /* A copy, since stopping a member can drop it. */
    struct service_list members = class_members(svcd, name);
    OWNED(memory_drop) uint32_t *ids = must_resize(NULL, members.count, sizeof(*ids));
    for (size_t i = 0; i < members.count; i++)
        ids[i] = members.items[i]->id;
    for (size_t i = 0; i < members.count; i++)
        apply_class_verb(service_with_id(svcd, ids[i]), control->verb, &cause);
    svcd->launching_class = true;
    wait_for(svcd, caller, GOAL_CLASS_LAUNCHED, NULL);
}

static int by_deferral(const void *a, const void *b) {
    uint32_t first = (*(struct service *const *)a)->state.deferred;
    uint32_t second = (*(struct service *const *)b)->state.deferred;
    return (first > second) - (first < second);
}

void handle_apexes_ready(void *self, const struct caller *caller, UNUSED const void *request) {
    struct svcd *svcd = self;
    svcd->saved.apexes_ready = true;
    svcd_save(svcd);
    OWNED(memory_drop) struct service **deferred = NULL;
    size_t count = 0;
    for (size_t i = 0; i < svcd->all.count; i++)
        if (svcd->all.items[i]->state.deferred)
            ARRAY_PUSH(deferred, count, svcd->all.items[i]);
    if (count)
        qsort(deferred, count, sizeof(*deferred), by_deferral);
    for (size_t i = 0; i < count; i++) {
        deferred[i]->state.deferred = 0;
        machine_start(&deferred[i]->state);
        service_update_in_class(deferred[i], NO_NEWS);
    }
    svcd->launching_class = true;
    wait_for(svcd, caller, GOAL_CLASS_LAUNCHED, NULL);
}
