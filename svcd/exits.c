#include "exits.h"
#include "base/clock.h"
#include "base/exit_text.h"
#include "base/hash.h"
#include "base/log.h"
#include "define.h"
#include "history.h"
#include "launch.h"
#include "output.h"
#include "props/props.h"
#include "proto/initd.pb-c.h"
#include "proto/triggerd.pb-c.h"
#include "publish.h"
#include "state/crash_point.h"
#include "table.h"
#include "waiters.h"
#include <errno.h>
#include <signal.h>

enum { LEFTOVER_TRIES = 100, FATAL_OUTPUT_LINES = 10, FAILED_EXEC_OUTPUT_LINES = 3 };
#define LEFTOVER_DELAY (100 * NS_PER_MS)

static const char *const step_names[STEP_DONE] = {
    [STEP_NONE] = "set-up",
    [STEP_DESCRIPTORS] = "descriptors",
    [STEP_CGROUP] = "cgroup",
    [STEP_PROCESS_GROUP] = "setpgid",
    [STEP_ENTER_NAMESPACE] = "enter_namespace",
    [STEP_MOUNTS] = "namespace mnt",
    [STEP_PID_NAMESPACE] = "namespace pid",
    [STEP_OOM_SCORE] = "oom_score_adjust",
    [STEP_CONSOLE] = "console",
    [STEP_SECLABEL] = "seclabel",
    [STEP_RLIMIT] = "rlimit",
    [STEP_PRIORITY] = "priority",
    [STEP_GROUP] = "group",
    [STEP_USER] = "user",
    [STEP_CAPABILITIES] = "capabilities",
    [STEP_ARGUMENTS] = "arguments",
    [STEP_EXEC] = "execve",
};

/* Whether the child gave up before its program ran, and why. */
static bool find_failure(const struct service *service, const ServiceDef *def,
                         struct launch_failure *failure) {
    const struct slot *slot = slot_of(service->svcd, service->id);
    if (!slot->error || slot->launch != service->state.launch)
        return false;
    /* A child that stopped itself has marked its set-up done, and can still fail to execute. */
    unsigned step = slot->step < STEP_DONE ? slot->step : STEP_EXEC;
    *failure = (struct launch_failure){ .step = step_names[step], .error = slot->error };
    diag_fail(&failure->diag, 0, "its %s step failed: %s", failure->step, strerror(slot->error));
    OWNED(arena_clear) struct arena arena = { 0 };
    if (step == STEP_EXEC) {
        effects_explain_exec(def, service->svcd->context, failure);
    } else if (step == STEP_ARGUMENTS) {
        expand_arguments(def, &arena, &failure->diag);
    } else if (step == STEP_SECLABEL) {
        failure->kind = START_FAILURE__KIND__SELINUX;
        diag_fail(&failure->diag, 0, "SELinux refuses the context %s: %s",
                  *def->seclabel ? def->seclabel : "that setcon gave", strerror(slot->error));
    }
    return true;
}

static void remove_cgroup(struct svcd *svcd, uint64_t launch, SavedLeftover *leftover) {
    int r = effects_remove_cgroup(leftover->cgroup, leftover->with_memcg);
    if (r == -EBUSY && ++leftover->tries < LEFTOVER_TRIES) {
        state_put(svcd->state, RECORD_LEFTOVER, launch, leftover);
        timer_set(svcd->leftover_timer, clock_now() + LEFTOVER_DELAY);
        return;
    }
    if (r < 0)
        log_warning("can't remove the cgroup %s: %s", leftover->cgroup, strerror(-r));
    state_delete(svcd->state, RECORD_LEFTOVER, launch);
}

void remove_leftovers(void *svcd) {
    struct state *state = ((struct svcd *)svcd)->state;
    size_t count;
    OWNED(memory_drop) uint64_t *launches = state_ids(state, RECORD_LEFTOVER, &count);
    for (size_t i = 0; i < count; i++) {
        OWNED(arena_clear) struct arena arena = { 0 };
        SavedLeftover *leftover =
            state_get(state, RECORD_LEFTOVER, launches[i], &saved_leftover__descriptor, &arena);
        if (leftover)
            remove_cgroup(svcd, launches[i], leftover);
    }
}

/* All of this can be done twice, so it needs no commit first. */
static void clean_up_after(struct service *service, const ServiceDef *def, bool is_zombie) {
    struct svcd *svcd = service->svcd;
    OWNED(arena_clear) struct arena arena = { 0 };
    SavedLeftover leftover = SAVED_LEFTOVER__INIT;
    leftover.cgroup = (char *)service_cgroup(service, def, &arena);
    leftover.with_memcg = (slot_of(svcd, service->id)->flags & SLOT_IN_MEMCG) != 0;
    crash_point("before clean-up");
    if (is_zombie)
        effects_signal(service->state.pid, NULL, SIGKILL);
    if (leftover.cgroup)
        remove_cgroup(svcd, service->state.launch, &leftover);
    if (def->n_sockets)
        effects_remove_sockets(def, svcd->context);
    crash_point("after clean-up");
    output_end(service);
    id_queue_add(&svcd->slots_to_wipe, service->id);
}

static void log_exit(const struct service *service, const ServiceDef *def, int wait_status,
                     const struct launch_failure *failure) {
    const char *name = service->name;
    pid_t pid = service->state.pid;
    if (failure)
        log_error("%s:%u: can't start %s: %s", def->file, def->line, name, failure->diag.text);
    else if (service_has(service, FLAG_ASKED_TO_END))
        log_info("stopped %s (pid %d): %s", name, pid, exit_text(wait_status).text);
    else if (service_has(service, FLAG_TIMED_OUT))
        log_warning("%s (pid %d) was killed at its timeout_period", name, pid);
    else
        log_line(wait_status ? LOG_LEVEL_WARNING : LOG_LEVEL_INFO, "%s (pid %d) ended: %s", name,
                 pid, exit_text(wait_status).text);
}

static void raise_exit_event(const struct service *service, const ServiceDef *def) {
    struct svcd *svcd = service->svcd;
    struct span unused;
    if (svcd->saved.shutting_down || service_has(service, FLAG_LOST) ||
        (!def->legacy && !state_find(svcd->state, RECORD_REPORT_EXITS,
                                     hash_bytes(span_of(service->name), 0), &unused)))
        return;
    OWNED(memory_drop) char *name = must_format("service-exited-%s", service->name);
    RaiseEvent event = RAISE_EVENT__INIT;
    event.name = bytes_of(name);
    TriggerdRequest request = TRIGGERD_REQUEST__INIT;
    request.body_case = TRIGGERD_REQUEST__BODY_TRIGGER;
    request.trigger = &event;
    daemon_notify(svcd->daemon, PROCESS__TRIGGERD, &request);
}

static void run_onrestart(struct service *service, const ServiceDef *def) {
    RunOnrestart onrestart = RUN_ONRESTART__INIT;
    onrestart.service = def->name;
    onrestart.file = def->file;
    onrestart.n_commands = def->n_onrestart;
    onrestart.commands = def->onrestart;
    onrestart.vendor = def->vendor;
    TriggerdRequest request = TRIGGERD_REQUEST__INIT;
    request.body_case = TRIGGERD_REQUEST__BODY_ONRESTART;
    request.onrestart = &onrestart;
    service->state.onrestart_request =
        daemon_request(service->svcd->daemon, PROCESS__TRIGGERD, &request);
    id_queue_add(&service->svcd->in_onrestart, service->id);
}

void onrestart_finished(struct svcd *svcd, uint64_t request) {
    /* Replies come in order, so the first is nearly always the one. */
    for (size_t left = svcd->in_onrestart.count - svcd->in_onrestart.taken; left; left--) {
        struct service *service = service_with_id(svcd, id_queue_take(&svcd->in_onrestart));
        if (!service || !service->state.onrestart_request)
            continue;
        if (service->state.onrestart_request == request) {
            publish_news(service, machine_onrestart_done(&service->state));
            service_time_passed(service);
            return;
        }
        id_queue_add(&svcd->in_onrestart, service->id);
    }
}

static void log_last_words(const struct service *service) {
    OWNED(arena_clear) struct arena arena = { 0 };
    const ServiceHistory *history = history_of(service, &arena);
    for (size_t i = 0; i < history->n_exits; i++) {
        const ServiceExit *run = history->exits[i];
        log_line(LOG_LEVEL_FATAL, "%s: pid %d ended with %s after %s", service->name, run->pid,
                 bytes_text(run->text), duration_text(run->ended_at - run->started_at).text);
    }
    if (history->failure)
        log_line(LOG_LEVEL_FATAL, "%s: %s", service->name, bytes_text(history->failure->text));
    output_log_last_lines(service, LOG_LEVEL_FATAL, FATAL_OUTPUT_LINES);
}

static void end_system(const struct service *service, const ServiceDef *def) {
    struct svcd *svcd = service->svcd;
    OWNED(memory_drop) char *pardon = must_format("init.svc_debug.no_fatal.%s", service->name);
    if (props_get_bool(pardon, false)) {
        log_warning("critical service %s keeps exiting, but %s is set", service->name, pardon);
        return;
    }
    struct prop_value copy;
    const char *target = *def->critical_target
                             ? def->critical_target
                             : props_get_or("ro.boot.init_fatal_reboot_target",
                                            def->legacy ? "recovery" : "bootloader", &copy);
    log_line(LOG_LEVEL_FATAL, "%s:%u: critical service %s has exited %u times: rebooting to %s",
             def->file, def->line, service->name, service->state.crash_count, target);
    log_last_words(service);
    log_flush();
    Ending ending = ENDING__INIT;
    ending.reboot = true;
    ending.target = bytes_of(target);
    ending.panic = props_get_bool("ro.boot.init_fatal_panic", false);
    InitdRequest request = INITD_REQUEST__INIT;
    request.body_case = INITD_REQUEST__BODY_END_SYSTEM;
    request.end_system = &ending;
    daemon_notify(svcd->daemon, PROCESS__INITD, &request);
    svcd->saved.shutting_down = true;
    svcd_save(svcd);
}

static void escalate(const struct service *service, const ServiceDef *def, int wait_status) {
    if (def->critical) {
        end_system(service, def);
    } else if (wait_status && service_has(service, FLAG_AFTER_APEXES)) {
        publish(service->svcd, "sys.init.updatable_crashing_process_name", service->name);
        publish(service->svcd, "sys.init.updatable_crashing", "1");
    }
}

static void decide_what_follows(struct service *service, const ServiceDef *def, int wait_status) {
    struct system_facts facts = svcd_facts(service->svcd);
    bool was_disabled = service_has(service, FLAG_DISABLED);
    history_note_exit(service, wait_status, facts.now);
    struct exit_decision decision = machine_exited(&service->state, &service->rules, &facts);
    if (!was_disabled && service_has(service, FLAG_DISABLED))
        history_note_disabled(service, SERVICE_HISTORY__DISABLED_BY__ONESHOT_EXIT);
    if (decision.crashed_too_often)
        escalate(service, def, wait_status);
    if (decision.run_onrestart && !service->svcd->saved.shutting_down)
        run_onrestart(service, def);
    publish_news(service, decision.news);
    raise_exit_event(service, def);
    if (service_has(service, FLAG_REMOVED)) {
        waiters_hear_no_launch(service, -ENOENT, "it is no longer defined");
        service_drop(service);
        return;
    }
    define_catch_up(service);
    service_time_passed(service);
}

void service_exited(struct service *service, int wait_status, bool is_zombie) {
    OWNED(arena_clear) struct arena arena = { 0 };
    const ServiceDef *def = service_started_with(service, &arena);
    struct launch_failure found;
    const struct launch_failure *failure = find_failure(service, def, &found) ? &found : NULL;
    clean_up_after(service, def, is_zombie);
    log_exit(service, def, wait_status, failure);

    OWNED(buf_clear) struct buf output = { 0 };
    if (service_has(service, FLAG_WANTS_OUTPUT))
        output_collect(service, &output);
    waiters_hear_exit(service, wait_status, failure, buf_span(&output));
    if (wait_status)
        react_to_failure(service, def);
    if (service_has(service, FLAG_TEMPORARY)) {
        if (wait_status && !service_has(service, FLAG_WANTS_OUTPUT | FLAG_ASKED_TO_END))
            output_log_last_lines(service, LOG_LEVEL_WARNING, FAILED_EXEC_OUTPUT_LINES);
        service_drop(service);
        return;
    }
    if (failure)
        history_note_failure(service, failure);
    decide_what_follows(service, def, wait_status);
}

void handle_child_exited(void *self, const struct caller *caller, const void *request) {
    struct svcd *svcd = self;
    const ChildExit *child = ((const SvcdRequest *)request)->child_exited;
    struct service *service = service_with_pid(svcd, child->pid);
    if (service)
        service_exited(service, child->wait_status, true);
    daemon_reply(svcd->daemon, caller, NULL);
}

void service_time_passed(void *user) {
    struct service *service = user;
    struct system_facts facts = svcd_facts(service->svcd);
    service_update(service, machine_time_passed(&service->state, &facts));
}
