#include "machine.h"
#include "base/clock.h"
#include <signal.h>

enum { DEFAULT_RESTART_PERIOD_S = 5, DEFAULT_CRASH_WINDOW_MINUTES = 4 };
#define SHORTEST_RESTART_PERIOD (100 * NS_PER_MS)
#define GENTLE_KILL_GRACE (200 * NS_PER_MS)
#define LAUNCH_RETRY_DELAY NS_PER_S

static void set_flags(SavedService *service, uint32_t flags, bool on) {
    service->flags = on ? service->flags | flags : service->flags & ~flags;
}

struct service_rules machine_rules(const ServiceDef *def) {
    return (struct service_rules){
        .restart_period_s = def->restart_period_s ? (uint32_t)def->restart_period_s->value
                                                  : DEFAULT_RESTART_PERIOD_S,
        .timeout_period_s = def->timeout_period_s,
        .crash_window_minutes =
            def->critical ? def->critical_window_minutes : DEFAULT_CRASH_WINDOW_MINUTES,
        .critical = def->critical,
        .gentle_kill = def->gentle_kill,
        .updatable = def->updatable,
        .has_onrestart = def->n_onrestart > 0,
    };
}

void machine_take_options(SavedService *service, const ServiceDef *old, const ServiceDef *def) {
    if (!old || old->oneshot != def->oneshot)
        set_flags(service, FLAG_ONESHOT, def->oneshot);
    if (!old || old->sigstop != def->sigstop)
        set_flags(service, FLAG_SIGSTOP, def->sigstop);
    if (!old || old->disabled != def->disabled) {
        set_flags(service, FLAG_RC_DISABLED, def->disabled);
        if (service->phase == PHASE_IDLE)
            set_flags(service, FLAG_DISABLED, def->disabled);
    }
}

static void enter(SavedService *service, SavedService__Phase phase, uint64_t due) {
    service->phase = phase;
    service->due = due;
    service->onrestart_request = 0;
}

void machine_start(SavedService *service) {
    bool was_ending = service->flags & (FLAG_DISABLED | FLAG_RESET);
    set_flags(service, FLAG_DISABLED | FLAG_RESET | FLAG_PASSED_OVER, false);
    if (machine_has_process(service)) {
        if (was_ending && service->flags & FLAG_ONESHOT)
            service->flags |= FLAG_RESTART;
    } else if (service->phase != PHASE_LAUNCHING) {
        set_flags(service, FLAG_RELAUNCH, service->phase == PHASE_RESTARTING);
        enter(service, PHASE_LAUNCHING, 0);
        service->launch = 0;
    }
}

bool machine_class_start(SavedService *service) {
    if (service->flags & FLAG_DISABLED)
        service->flags |= FLAG_PASSED_OVER;
    return !(service->flags & FLAG_DISABLED);
}

bool machine_enable(SavedService *service) {
    /* A oneshot that is being stopped must still find DISABLED when it is started. */
    bool passed_over = service->flags & FLAG_PASSED_OVER;
    set_flags(service, FLAG_RC_DISABLED | (passed_over ? 0 : FLAG_DISABLED), false);
    return passed_over;
}

static enum news end_process(SavedService *service, uint64_t kill_at, uint64_t now) {
    service->flags |= FLAG_ASKED_TO_END;
    service->signal_owed = kill_at > now ? SIGTERM : SIGKILL;
    enter(service, PHASE_STOPPING, kill_at > now ? kill_at : 0);
    return NEWS_STOPPING;
}

/* Asking again and again must not put the SIGKILL off. */
static uint64_t kill_time(const SavedService *service, const struct service_rules *rules,
                          uint64_t now) {
    if (!rules->gentle_kill)
        return now;
    return service->phase == PHASE_STOPPING ? service->due : now + GENTLE_KILL_GRACE;
}

static enum news stop_at(SavedService *service, uint32_t flag, uint64_t kill_at, uint64_t now) {
    set_flags(service, FLAG_PASSED_OVER | FLAG_RESTART | FLAG_HURRY, false);
    service->flags |= flag;
    if (machine_has_process(service))
        return end_process(service, kill_at, now);
    enter(service, PHASE_IDLE, 0);
    return NEWS_STOPPED;
}

enum news machine_stop(SavedService *service, const struct service_rules *rules,
                       enum stop_kind kind, uint64_t now) {
    bool disables = kind == STOP_AND_DISABLE || service->flags & FLAG_RC_DISABLED;
    return stop_at(service, disables ? FLAG_DISABLED : FLAG_RESET, kill_time(service, rules, now),
                   now);
}

enum news machine_restart(SavedService *service, const struct service_rules *rules, uint64_t now) {
    set_flags(service, FLAG_PASSED_OVER | FLAG_DISABLED | FLAG_RESET, false);
    service->flags |= FLAG_RESTART;
    return end_process(service, kill_time(service, rules, now), now);
}

enum news machine_terminate(SavedService *service, uint64_t kill_at, uint64_t now) {
    return stop_at(service, FLAG_DISABLED, kill_at, now);
}

enum news machine_launched(SavedService *service, const struct service_rules *rules, int pid,
                           uint64_t started_at) {
    uint64_t timeout = rules->timeout_period_s * NS_PER_S;
    enter(service, PHASE_RUNNING, timeout ? started_at + timeout : 0);
    set_flags(service, FLAG_HURRY | FLAG_RELAUNCH | FLAG_ASKED_TO_END | FLAG_TIMED_OUT, false);
    service->pid = pid;
    service->started_at = started_at;
    if (service->starts++ == 0)
        service->first_started_at = started_at;
    return NEWS_RUNNING;
}

enum news machine_launch_failed(SavedService *service, enum launch_setback setback, uint64_t now) {
    bool was_restarting = service->flags & FLAG_RELAUNCH;
    set_flags(service, FLAG_HURRY | FLAG_RELAUNCH, false);
    if (setback == SETBACK_RETRY) {
        enter(service, PHASE_RESTARTING, now + LAUNCH_RETRY_DELAY);
        return was_restarting ? NO_NEWS : NEWS_RESTARTING;
    }
    enter(service, PHASE_IDLE, 0);
    if (setback == SETBACK_DISABLES)
        service->flags |= FLAG_DISABLED;
    return was_restarting ? NEWS_STOPPED : NO_NEWS;
}

/* The window is fixed from its first crash, and never closes before the boot is complete. */
static bool count_crash(SavedService *service, const struct service_rules *rules,
                        const struct system_facts *facts) {
    uint64_t since = service->crashes_since ? service->crashes_since : facts->boot_time;
    uint64_t minutes = facts->now > since ? (facts->now - since) / (60 * NS_PER_S) : 0;
    if (!facts->boot_completed || minutes < rules->crash_window_minutes)
        return ++service->crash_count > CRASHES_ALLOWED;
    service->crashes_since = facts->now;
    service->crash_count = 1;
    return false;
}

static uint64_t restart_time(const SavedService *service, const struct service_rules *rules,
                             uint64_t now) {
    if (service->flags & FLAG_HURRY)
        return now;
    uint64_t period = rules->restart_period_s * NS_PER_S;
    return service->started_at + (period ? period : SHORTEST_RESTART_PERIOD);
}

struct exit_decision machine_exited(SavedService *service, const struct service_rules *rules,
                                    const struct system_facts *facts) {
    uint32_t flags = service->flags;
    set_flags(service, FLAG_RESTART | FLAG_ASKED_TO_END | FLAG_TIMED_OUT, false);
    service->pid = 0;
    service->signal_owed = 0;
    if (flags & FLAG_ONESHOT && !(flags & (FLAG_RESTART | FLAG_RESET)))
        service->flags |= FLAG_DISABLED;
    if (service->flags & (FLAG_DISABLED | FLAG_RESET | FLAG_REMOVED) || facts->shutting_down) {
        enter(service, PHASE_IDLE, 0);
        return (struct exit_decision){ .news = NEWS_STOPPED };
    }
    enter(service, PHASE_RESTARTING, restart_time(service, rules, facts->now));
    return (struct exit_decision){
        .news = rules->has_onrestart ? NO_NEWS : NEWS_RESTARTING,
        .run_onrestart = rules->has_onrestart,
        .crashed_too_often = !(flags & FLAG_ASKED_TO_END) && count_crash(service, rules, facts),
    };
}

enum news machine_onrestart_done(SavedService *service) {
    service->onrestart_request = 0;
    return service->phase == PHASE_RESTARTING ? NEWS_RESTARTING : NO_NEWS;
}

uint64_t machine_next_time(const SavedService *service, bool shutting_down) {
    if (service->onrestart_request || (shutting_down && service->phase != PHASE_STOPPING))
        return 0;
    return service->due;
}

enum news machine_time_passed(SavedService *service, const struct system_facts *facts) {
    uint64_t time = machine_next_time(service, facts->shutting_down);
    if (!time || time > facts->now)
        return NO_NEWS;
    service->due = 0;
    switch (service->phase) {
    case PHASE_RESTARTING:
        machine_start(service);
        return NO_NEWS;
    case PHASE_RUNNING:
        service->flags |= FLAG_TIMED_OUT;
        service->phase = PHASE_STOPPING;
        service->signal_owed = SIGKILL;
        return NEWS_STOPPING;
    case PHASE_STOPPING:
        service->signal_owed = SIGKILL;
        return NO_NEWS;
    default:
        return NO_NEWS;
    }
}
