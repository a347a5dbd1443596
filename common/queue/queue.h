/* queue.h: the event queue and the run list, in Android's order. It decides what comes next and
 * runs nothing, so a boot and rcverify --plan share it. Every change is staged in the state.
 *
 *     struct queue *queue = queue_open(state, properties);
 *     actions_add(queue_actions(queue), action); ...
 *     queue_begin_boot(queue);
 *     for (const struct queue_step *step; (step = queue_step(queue)); queue_finish_step(queue))
 *         ...
 */
#pragma once
#include "queue/actions.h"

struct queue;

enum queue_step_kind {
    STEP_EVENT,    /* it has just been matched; its commands follow, if it has any */
    STEP_BUILT_IN, /* event->built_in says which */
    STEP_COMMAND,
};

struct queue_step {
    enum queue_step_kind kind;
    uint64_t number; /* from 1 */
    const QueuedEvent *event;
    size_t n_actions; /* that the event has matched */
    /* For a command. */
    const ActionDef *action;
    size_t index;
    const Command *command;
};

struct queue *queue_open(struct state *state, struct rc_properties properties);
void queue_close(struct queue *queue);
struct actions *queue_actions(struct queue *queue);
/* Removes those that `which` picks. One that is on the run list still runs. */
void queue_remove_actions(struct queue *queue, bool (*which)(void *user, const ActionDef *action),
                          void *user);

/* Queues early-init, init, late-init or charger, and the built-in steps between them. */
void queue_begin_boot(struct queue *queue);
void queue_add_built_in(struct queue *queue, QueuedEvent__BuiltIn step);
/* by_step: the step in hand has caused it. An empty name is the one-time check. */
void queue_trigger(struct queue *queue, const char *name, bool by_step);
/* Queues nothing until property triggers are enabled. */
void queue_property_changed(struct queue *queue, const char *name, const char *value, bool by_step);
bool queue_has_property_triggers(const struct queue *queue);
/* Whether it is one of the events that follow late-init if no script says "trigger boot". */
bool queue_is_boot_event(const char *name);
/* For a shutdown: drops every event and the run list, and ends property triggers. */
void queue_drop_all(struct queue *queue);

/* The step in hand, which lasts until it is finished. If there is none, this takes the next event.
 * NULL when the queue is idle. */
const struct queue_step *queue_step(struct queue *queue);
/* The same, but it takes no event. */
const struct queue_step *queue_peek(const struct queue *queue);
void queue_finish_step(struct queue *queue);
/* Finishes the event in hand, with whatever it had left to run. */
void queue_finish_event(struct queue *queue);

/* The events behind the one in hand. */
size_t queue_waiting(const struct queue *queue);
const QueuedEvent *queue_waiting_event(const struct queue *queue, size_t place,
                                       struct arena *arena);
/* Appends "boot", "property:a=1", or what a built-in step does. */
void queue_format_event(const QueuedEvent *event, struct buf *out);
/* Appends all that a restart must keep. */
void queue_describe(const struct queue *queue, struct buf *out);
