/* actions.h: the loaded actions, in parse order, and which of them an event matches. They live in a
 * saved state; memory holds only an index, so a match costs the same however many there are. */
#pragma once
#include "proto/queue.pb-c.h"
#include "proto/rc.pb-c.h"
#include "rc/expand.h"
#include "state/state.h"

/* The kinds of record that this folder uses. Its owner's begin at QUEUE_KINDS_END. */
enum {
    KIND_ACTION = 1,
    KIND_RETIRED_ACTION, /* removed, but still on the run list */
    KIND_EVENT,
    KIND_RUN_LIST,
    KIND_QUEUE,
    QUEUE_KINDS_END = 16,
};

struct actions {
    struct state *state;
    size_t count;
    uint32_t last_id;
    bool trigger_boot; /* some command says "trigger boot" */
    /* A hash table of chains, from an event or a condition to its actions. */
    struct action_key *keys;
    uint32_t *chains;
    size_t n_keys, n_chains;
};

/* Builds the index. Call it again after deleting records of KIND_ACTION. */
void actions_load(struct actions *actions, struct state *state);
void actions_clear(struct actions *actions);
void actions_add(struct actions *actions, const ActionDef *action);
/* Visits each in parse order. The action lasts for that call. */
void actions_each(const struct actions *actions,
                  void (*visit)(void *user, uint32_t id, const ActionDef *action), void *user);
/* The ids of the actions that the event matches now, in parse order. The caller frees them. */
uint32_t *actions_match(const struct actions *actions, const QueuedEvent *event,
                        const struct rc_properties *properties, size_t *count);
/* Whether some action has this event, whatever its conditions. It may err towards true. */
bool actions_await_event(const struct actions *actions, const char *name);

bool condition_holds(const Condition *condition, const struct rc_properties *properties);
