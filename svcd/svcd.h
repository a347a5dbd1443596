/* svcd.h: svcd's memory, and what its parts offer each other.
 *
 * Requests, exits and timers only make decisions (machine.h) and stage them. The end of each turn
 * commits those, and then sends the signals and makes the processes that they call for. A restarted
 * svcd finds the same debts in the state, and pays them the same way. */
#pragma once
#include "base/map.h"
#include "daemon/daemon.h"
#include "svcd/effects.h"
#include "svcd/machine.h"

extern const struct daemon_spec svcd_spec;

enum { SERVICE_LIMIT = 20000, HIGHEST_SERVICE_ID = 2 * SERVICE_LIMIT, PID_BUCKETS = 512 };

enum record_kind {
    RECORD_SVCD = 1,     /* SavedSvcd */
    RECORD_CONTEXT,      /* LaunchContext */
    RECORD_DEFINITION,   /* by service: its newest ServiceDef */
    RECORD_STARTED_WITH, /* by service: the older ServiceDef that its process runs from */
    RECORD_SERVICE,      /* by service: SavedService */
    RECORD_HISTORY,      /* by service: ServiceHistory */
    RECORD_CLASS,        /* by a hash of its name: ClassStatus */
    RECORD_REPORT_EXITS, /* by a hash of a service's name: nothing */
    RECORD_WAITER,       /* SavedWaiter */
    RECORD_OUTPUT,       /* in order: SavedOutput */
    RECORD_LEFTOVER,     /* by launch: SavedLeftover */
};

struct service {
    SavedService state;
    struct svcd *svcd;
    char *name;
    struct timer *timer; /* only while something is due */
    struct service *next_by_pid;
    struct service_rules rules;
    uint32_t id;
    int output_fd;
    bool has_chord;
    bool output_unopened; /* an earlier svcd made its FIFO */
    /* What the tables last saw of it. */
    pid_t listed_pid;
    bool counted_as_stopping;
};

/* Services in the order of definition. */
struct service_list {
    struct service **items;
    size_t count;
};

/* Ids of services. Whoever takes one checks that it still applies. */
struct id_queue {
    uint32_t *ids;
    size_t count, taken;
};

struct svcd {
    struct daemon *daemon;
    struct state *state;
    SavedSvcd saved;
    struct arena context_arena;
    LaunchContext *context;

    struct service_list all;
    struct service **by_id;
    size_t n_ids, lowest_free_id;
    struct map by_name, classes, interfaces;
    struct service *by_pid[PID_BUCKETS];
    size_t n_temporary, n_lost, n_stopping, n_classes_noted;
    uint64_t last_order, last_launch;

    /* The debts that the end of a turn pays. */
    struct id_queue slots_to_wipe, signals, launches, class_launches;
    bool launching_class; /* this turn works on class_launches */
    struct timer *class_timer, *leftover_timer;
    struct id_queue in_onrestart;

    struct publisher *publisher;
    struct waiters *waiters;
    struct output *output;
    struct keychords *keychords;
};

static inline bool service_has(const struct service *service, uint32_t flags) {
    return service->state.flags & flags;
}

/* svcd.c */
void svcd_save(struct svcd *svcd);
struct system_facts svcd_facts(const struct svcd *svcd);
