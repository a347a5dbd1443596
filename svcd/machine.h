/* machine.h: the state machine of one service, as pure decisions.
 *
 * What must be done to a process is left in the state itself (the phase LAUNCHING, signal_owed and
 * due), so that saving the state saves the intent. */
#pragma once
#include "proto/rc.pb-c.h"
#include "proto/svcd_state.pb-c.h"
#include <stdbool.h>

#define PHASE_IDLE SAVED_SERVICE__PHASE__IDLE
#define PHASE_LAUNCHING SAVED_SERVICE__PHASE__LAUNCHING
#define PHASE_RUNNING SAVED_SERVICE__PHASE__RUNNING
#define PHASE_STOPPING SAVED_SERVICE__PHASE__STOPPING
#define PHASE_RESTARTING SAVED_SERVICE__PHASE__RESTARTING

/* These are saved, so they keep their numbers. */
enum service_flag {
    FLAG_DISABLED = 1 << 0,    /* isn't restarted, and class_start passes it over */
    FLAG_RC_DISABLED = 1 << 1, /* by its option, until `enable` */
    FLAG_RESET = 1 << 2,       /* isn't restarted, but class_start starts it */
    FLAG_RESTART = 1 << 3,     /* comes back after this exit, even if it is a oneshot */
    FLAG_PASSED_OVER = 1 << 4,
    FLAG_ONESHOT = 1 << 5,
    FLAG_SIGSTOP = 1 << 6,
    FLAG_ASKED_TO_END = 1 << 7,
    FLAG_TIMED_OUT = 1 << 8,
    FLAG_HURRY = 1 << 9,     /* its next restart doesn't wait out the period */
    FLAG_RELAUNCH = 1 << 10, /* this launch ends a `restarting` */
    /* The machine leaves the rest alone. */
    FLAG_TEMPORARY = 1 << 11,
    FLAG_WANTS_OUTPUT = 1 << 12,
    FLAG_LITERAL_ARGUMENTS = 1 << 13,
    FLAG_CHANGED = 1 << 14, /* its process runs from an older definition */
    FLAG_REMOVED = 1 << 15,
    FLAG_LOST = 1 << 16, /* a process whose definition was lost with damaged state */
    FLAG_AFTER_APEXES = 1 << 17,
    FLAG_CHORD_DOWN = 1 << 18,
    FLAG_DAEMON_UP = 1 << 19, /* it stands for a daemon, and has been started */
};

enum { CRASHES_ALLOWED = 4 };

/* The options that bear on decisions. */
struct service_rules {
    uint32_t restart_period_s, timeout_period_s, crash_window_minutes;
    bool critical, gentle_kill, updatable, has_onrestart;
};

struct system_facts {
    uint64_t now, boot_time;
    bool boot_completed, shutting_down;
};

/* The value that init.svc.NAME gets. */
enum news { NO_NEWS, NEWS_RUNNING, NEWS_STOPPING, NEWS_RESTARTING, NEWS_STOPPED };

struct exit_decision {
    enum news news;
    bool run_onrestart; /* then call machine_onrestart_done() */
    bool crashed_too_often;
};

enum stop_kind { STOP_AND_DISABLE, STOP_AND_RESET };

struct service_rules machine_rules(const ServiceDef *def);
/* Takes the flags that options give, where they differ from `old`'s, which may be NULL. */
void machine_take_options(SavedService *service, const ServiceDef *old, const ServiceDef *def);

static inline bool machine_has_process(const SavedService *service) {
    return service->phase == PHASE_RUNNING || service->phase == PHASE_STOPPING;
}

void machine_start(SavedService *service);
/* These two return whether the service is to be started. */
bool machine_class_start(SavedService *service);
bool machine_enable(SavedService *service);
enum news machine_stop(SavedService *service, const struct service_rules *rules,
                       enum stop_kind kind, uint64_t now);
/* For a service that has a process. */
enum news machine_restart(SavedService *service, const struct service_rules *rules, uint64_t now);
/* For shutdown: SIGTERM, and SIGKILL at that time. */
enum news machine_terminate(SavedService *service, uint64_t kill_at, uint64_t now);

enum news machine_launched(SavedService *service, const struct service_rules *rules, int pid,
                           uint64_t started_at);
enum launch_setback { SETBACK_DISABLES, SETBACK_ONCE, SETBACK_RETRY };
enum news machine_launch_failed(SavedService *service, enum launch_setback setback, uint64_t now);
struct exit_decision machine_exited(SavedService *service, const struct service_rules *rules,
                                    const struct system_facts *facts);
enum news machine_onrestart_done(SavedService *service);

/* When machine_time_passed() next has something to do, or 0. */
uint64_t machine_next_time(const SavedService *service, bool shutting_down);
enum news machine_time_passed(SavedService *service, const struct system_facts *facts);
