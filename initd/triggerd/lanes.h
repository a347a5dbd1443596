/* lanes.h: running steps. The queue is one lane; each onrestart list and each reload is another.
 *
 * A step's code either finishes at once, or calls lane_request() or task_start(), and the step then
 * ends when those have. A restart runs the step again, unless it has sent its request. */
#pragma once
#include "triggerd/triggerd.h"

/* The command that a lane has in hand. */
struct lane_command {
    const Command *command; /* NULL if its step is no command */
    const char *file;
    bool vendor;
};

void lanes_load(struct triggerd *triggerd);
void lanes_free(struct triggerd *triggerd);
/* Runs what can run now. */
void lanes_advance(struct triggerd *triggerd);
void lanes_take_reply(struct triggerd *triggerd, const struct reply *reply);

/* Fill in `saved`, with memory from lane->memory, and then call lane_save(). */
struct lane *lane_new(struct triggerd *triggerd, SavedLane__Kind kind, const struct caller *caller);
void lane_save(struct lane *lane);
struct lane *lane_of_kind(const struct triggerd *triggerd, SavedLane__Kind kind); /* or NULL */
struct lane_command lane_command(const struct lane *lane);
bool lane_is_waiting(const struct lane *lane);

/* The step ends once every such request is answered. */
void lane_request(struct lane *lane, Process to, const void *request);
/* For a request that holds the queue. An onrestart lane goes on meanwhile. */
void lane_request_holding(struct lane *lane, Process to, const void *request);
/* Ends the step, if it waits for nothing. error is 0 or -errno. */
void lane_settle(struct lane *lane, int error, const char *reason);
/* Stops waiting for the step's requests and task, without ending it. */
void lane_abandon_step(struct lane *lane);
/* Drops every lane but the queue's. */
void lanes_cancel_others(struct triggerd *triggerd, const char *reason);

/* dispatch.c */
int dispatch_command(struct lane *lane, struct diag *diag);
/* Sets init.action and init.command; with a NULL step, to nothing. */
void announce_step(struct lane *lane, const struct queue_step *step);
void request_setprop(struct lane *lane, const char *name, const char *value);
