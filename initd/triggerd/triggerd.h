/* triggerd.h: what the parts of triggerd share. A property's way through them:
 * triggerd.c queues its change, lanes.c takes the next step, dispatch.c runs the command. */
#pragma once
#include "daemon/daemon.h"
#include "proto/propd.pb-c.h"
#include "proto/svcd.pb-c.h"
#include "proto/triggerd_state.pb-c.h"
#include "queue/queue.h"
#include "triggerd/failure_log.h"
#include <sys/queue.h>

enum {
    KIND_TRIGGERD = QUEUE_KINDS_END,
    KIND_LANE,
    KIND_CONTEXT,
    KIND_SERVICE,              /* a KnownService, by its name's hash */
    KIND_SOURCE,               /* a ScriptSource, in order */
    KIND_MISTAKE,              /* a count, by the hash of an error in the loaded scripts */
    KIND_FIRST_OF_RECORD = 64, /* from here on they are in record.h */
};

/* See SavedLane. */
struct lane {
    struct triggerd *triggerd;
    uint64_t id;
    SavedLane saved;
    SavedCaller caller;
    struct arena memory, step_memory;
    struct task *task; /* its work on a thread */
    TAILQ_ENTRY(lane) next;
};

struct triggerd {
    struct daemon *daemon;
    struct state *state;
    struct board *board;
    struct queue *queue;
    SavedTriggerd saved;
    struct arena saved_memory;

    struct lane *queue_lane;
    TAILQ_HEAD(, lane) lanes;
    uint64_t last_lane_id;
    LIST_HEAD(, task) tasks;
    struct timer *next_turn, *shutdown_timer, *catch_up_timer;

    /* The queue's next step waits until changes_taken has reached this. */
    uint64_t catch_up_to, catch_up_ping;
    bool catching_up;
    bool told_of_growing_loop;
    struct caller *settlers;
    size_t n_settlers;

    LaunchContext *context;
    struct arena context_memory;
    uint64_t loads_applied;
    struct failure_log failures;
    struct record *record;
    struct report *report;
};

extern const struct daemon_spec triggerd_spec;
/* The running system's properties, from any thread. */
extern const struct rc_properties system_properties;

/* Stages triggerd->saved. */
void triggerd_save(struct triggerd *triggerd);
bool triggerd_has_stand_ins(void);

/* boot_steps.c */
int run_boot_step(struct lane *lane, QueuedEvent__BuiltIn step, struct diag *diag);

/* shutdown.c */
int shutdown_request(struct triggerd *triggerd, const char *value, const char *cause,
                     struct diag *diag);
int run_shutdown_step(struct lane *lane, QueuedEvent__BuiltIn step, struct diag *diag);
void shutdown_on_due(void *user);
