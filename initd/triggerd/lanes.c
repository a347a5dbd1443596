#include "triggerd/lanes.h"
#include "base/clock.h"
#include "base/hash.h"
#include "base/log.h"
#include "rc/loader.h"
#include "triggerd/config.h"
#include "triggerd/effects.h"
#include "triggerd/record.h"
#include "triggerd/task.h"
#include <errno.h>
#include <stdlib.h>

enum { STEPS_PER_TURN = 64, LOOP_DEPTH = 1000, QUEUE_LANE_ID = 0 };
/* A loop that adds more events than it takes fills the queue long before it gets deep. */
enum { GROWING_LOOP_DEPTH = 10, GROWING_LOOP_BACKLOG = 10000 };
#define CATCH_UP_PATIENCE NS_PER_S

static struct lane *add_lane(struct triggerd *triggerd, uint64_t id) {
    struct lane *lane = must_alloc(sizeof(*lane));
    *lane = (struct lane){ .triggerd = triggerd, .id = id, .saved = SAVED_LANE__INIT };
    TAILQ_INSERT_TAIL(&triggerd->lanes, lane, next);
    if (id > triggerd->last_lane_id)
        triggerd->last_lane_id = id;
    return lane;
}

static void set_caller(struct lane *lane, const struct caller *caller) {
    lane->caller = caller_save(caller);
    lane->saved.caller = &lane->caller;
}

struct lane *lane_new(struct triggerd *triggerd, SavedLane__Kind kind,
                      const struct caller *caller) {
    struct lane *lane = add_lane(triggerd, triggerd->last_lane_id + 1);
    lane->saved.kind = kind;
    if (caller)
        set_caller(lane, caller);
    return lane;
}

void lane_save(struct lane *lane) {
    state_update(lane->triggerd->state, KIND_LANE, lane->id, &lane->saved);
}

static void free_lane(struct lane *lane) {
    TAILQ_REMOVE(&lane->triggerd->lanes, lane, next);
    arena_clear(&lane->memory);
    arena_clear(&lane->step_memory);
    free(lane->saved.awaited);
    free(lane);
}

static void end_lane(struct lane *lane, int error, const char *reason) {
    struct caller caller = caller_restore(lane->saved.caller);
    TriggerdReply reply = TRIGGERD_REPLY__INIT;
    reply.lines = lane->saved.lines;
    reply.n_lines = lane->saved.n_lines;
    daemon_answer(lane->triggerd->daemon, &caller, error, reason, &reply);
    state_delete(lane->triggerd->state, KIND_LANE, lane->id);
    free_lane(lane);
}

struct lane *lane_of_kind(const struct triggerd *triggerd, SavedLane__Kind kind) {
    struct lane *lane;
    TAILQ_FOREACH (lane, &triggerd->lanes, next)
        if (lane->saved.kind == kind)
            break;
    return lane;
}

struct lane_command lane_command(const struct lane *lane) {
    const RunOnrestart *list = lane->saved.onrestart;
    if (list && lane->saved.index < list->n_commands)
        return (struct lane_command){ list->commands[lane->saved.index], list->file, list->vendor };
    const struct queue_step *step = queue_peek(lane->triggerd->queue);
    if (lane == lane->triggerd->queue_lane && step && step->kind == STEP_COMMAND)
        return (struct lane_command){ step->command, step->action->file, step->action->vendor };
    return (struct lane_command){ .file = "" };
}

bool lane_is_waiting(const struct lane *lane) {
    return lane->task || lane->saved.n_awaited;
}

void lane_request(struct lane *lane, Process to, const void *request) {
    ARRAY_PUSH(lane->saved.awaited, lane->saved.n_awaited,
               daemon_request(lane->triggerd->daemon, to, request));
}

void lane_request_holding(struct lane *lane, Process to, const void *request) {
    if (lane != lane->triggerd->queue_lane) {
        const struct lane *origin = lane;
        lane = lane_new(origin->triggerd, SAVED_LANE__KIND__HOLD, NULL);
        lane->saved.onrestart = message_copy(origin->saved.onrestart, &lane->memory);
        lane->saved.index = origin->saved.index;
        lane->saved.began = origin->saved.began;
    }
    lane_request(lane, to, request);
    lane_save(lane);
}

static uint64_t step_token(const struct lane *lane) {
    const struct queue_step *step = queue_peek(lane->triggerd->queue);
    uint64_t place = lane->id == QUEUE_LANE_ID && step ? step->number : lane->saved.index;
    return hash_number(hash_number(lane->id) + place) | 1;
}

/* There is one hand for all lanes. It goes back to a step that is still on a thread. */
static void put_down(const struct lane *lane) {
    struct triggerd *triggerd = lane->triggerd;
    state_take_in_hand(triggerd->state, HAND_COMMAND, step_token(lane));
    state_put_down(triggerd->state, HAND_COMMAND);
    const struct task *task;
    LIST_FOREACH (task, &triggerd->tasks, next)
        if (task->lane)
            state_take_in_hand(triggerd->state, HAND_COMMAND, step_token(task->lane));
}

static void clear_step(struct lane *lane) {
    SavedLane *saved = &lane->saved;
    saved->began = saved->progress = saved->n_awaited = saved->n_lines = 0;
    saved->error = 0;
    saved->reason.len = 0;
    saved->run_again = false;
    arena_clear(&lane->step_memory);
}

void lane_abandon_step(struct lane *lane) {
    if (lane->task)
        task_abandon(lane->task);
    put_down(lane);
    clear_step(lane);
    lane_save(lane);
}

void lanes_cancel_others(struct triggerd *triggerd, const char *reason) {
    for (struct lane *lane = TAILQ_FIRST(&triggerd->lanes), *next; lane; lane = next) {
        next = TAILQ_NEXT(lane, next);
        if (lane == triggerd->queue_lane)
            continue;
        lane_abandon_step(lane);
        end_lane(lane, lane->saved.onrestart ? 0 : -ECANCELED, reason);
    }
}

static void finish_step(struct lane *lane) {
    struct triggerd *triggerd = lane->triggerd;
    SavedLane *saved = &lane->saved;
    const char *reason = bytes_text(saved->reason);
    if (saved->error)
        failure_log_add(&triggerd->failures, lane, reason);
    record_step(lane, saved->error ? reason : NULL);
    put_down(lane);
    if (lane == triggerd->queue_lane) {
        queue_finish_step(triggerd->queue);
        const struct queue_step *next = queue_peek(triggerd->queue);
        if (!next || next->index == 0)
            failure_log_flush(&triggerd->failures);
        if (!next)
            record_event_end(triggerd);
    } else if (!saved->onrestart || saved->kind != SAVED_LANE__KIND__ONRESTART ||
               ++saved->index >= saved->onrestart->n_commands) {
        end_lane(lane, saved->onrestart ? 0 : saved->error, reason);
        return;
    }
    clear_step(lane);
    lane_save(lane);
}

void lane_settle(struct lane *lane, int error, const char *reason) {
    SavedLane *saved = &lane->saved;
    if (error && !saved->error) {
        saved->error = error;
        saved->reason = bytes_of(arena_copy(&lane->step_memory, reason));
    }
    if (!lane_is_waiting(lane)) {
        finish_step(lane);
        return;
    }
    if (!lane->task) {
        put_down(lane);
        failure_log_flush(&lane->triggerd->failures);
    }
    lane_save(lane);
}

void lanes_take_reply(struct triggerd *triggerd, const struct reply *reply) {
    if (reply->id == triggerd->catch_up_ping) {
        triggerd->catch_up_to = 0;
        return;
    }
    struct lane *lane;
    TAILQ_FOREACH (lane, &triggerd->lanes, next) {
        SavedLane *saved = &lane->saved;
        for (size_t i = 0; i < saved->n_awaited; i++) {
            if (saved->awaited[i] != reply->id)
                continue;
            saved->awaited[i] = saved->awaited[--saved->n_awaited];
            if (!saved->run_again) {
                lane_settle(lane, reply->error, reply->reason);
                return;
            }
            saved->run_again = saved->n_awaited > 0;
            lane_save(lane);
            if (lane->task)
                task_take_reply(lane->task, reply);
            return;
        }
    }
}

static int run_step(struct lane *lane, struct diag *diag) {
    const struct queue_step *step = queue_peek(lane->triggerd->queue);
    if (lane->saved.kind == SAVED_LANE__KIND__RELOAD)
        return reload_begin(lane, diag);
    if (lane->saved.kind == SAVED_LANE__KIND__APEX && lane->saved.apex)
        return config_change_apex(lane, diag);
    if (lane->saved.kind != SAVED_LANE__KIND__HOLD && lane_command(lane).command)
        return dispatch_command(lane, diag);
    if (lane != lane->triggerd->queue_lane)
        return 0;
    return step->event->built_in >= QUEUED_EVENT__BUILT_IN__PREPARE_SHUTDOWN
               ? run_shutdown_step(lane, step->event->built_in, diag)
               : run_boot_step(lane, step->event->built_in, diag);
}

static void begin_step(struct lane *lane) {
    struct state *state = lane->triggerd->state;
    if (!lane->saved.began) {
        lane->saved.began = clock_now();
        record_begin(lane);
    }
    lane_save(lane);
    /* A fault from here on is this step's, and not that of the message that led to it. */
    state_commit(state);
    state_put_down(state, HAND_MESSAGE);
    struct diag diag = { "" };
    int error = state_take_in_hand(state, HAND_COMMAND, step_token(lane)) >= STRIKES_TO_SKIP
                    ? diag_fail(&diag, -ECANCELED, "skipped, since triggerd faulted twice on it")
                    : run_step(lane, &diag);
    lane_settle(lane, error, diag.text);
}

/* Every property that was set before now must have its event in the queue first. The number is
 * taken once, or a flood of sets would hold the queue for ever. */
static bool has_caught_up(struct triggerd *triggerd) {
    if (!triggerd->catching_up)
        triggerd->catch_up_to = triggerd->board->changes_reported;
    bool behind = triggerd->saved.changes_taken < triggerd->catch_up_to && !triggerd->saved.ending;
    if (behind != triggerd->catching_up)
        timer_set(triggerd->catch_up_timer, behind ? clock_now() + CATCH_UP_PATIENCE : 0);
    triggerd->catching_up = behind;
    return !behind;
}

static void log_action(struct triggerd *triggerd, const struct queue_step *step) {
    bool routine = triggerd->saved.has_been_idle && !*step->action->event;
    enum log_level level = routine ? LOG_LEVEL_DEBUG : LOG_LEVEL_INFO;
    uint32_t depth = step->event->depth;
    bool grows = !triggerd->told_of_growing_loop && depth >= GROWING_LOOP_DEPTH &&
                 queue_waiting(triggerd->queue) >= GROWING_LOOP_BACKLOG;
    bool loops = depth == LOOP_DEPTH || grows;
    triggerd->told_of_growing_loop |= grows;
    if (!loops && (depth > LOOP_DEPTH || level > triggerd->board->log_threshold))
        return;
    OWNED(buf_clear) struct buf trigger = { 0 };
    rc_format_trigger(step->action, &trigger);
    if (loops)
        log_warning("%s:%u: on %s: this is a trigger loop: %u events in a row have led to it%s",
                    step->action->file, step->action->line, buf_text(&trigger), depth,
                    grows ? ", and the queue is filling up" : "");
    else
        log_line(level, "on %s (%s:%u)", buf_text(&trigger), step->action->file,
                 step->action->line);
}

static void fall_idle(struct triggerd *triggerd) {
    triggerd->told_of_growing_loop = false;
    if (!triggerd->saved.has_been_idle) {
        effect_mark_booting(triggerd->daemon, false);
        record_first_idle(triggerd);
        triggerd->saved.has_been_idle = true;
        triggerd_save(triggerd);
    }
    for (size_t i = 0; i < triggerd->n_settlers; i++)
        daemon_reply(triggerd->daemon, &triggerd->settlers[i], NULL);
    triggerd->n_settlers = 0;
}

/* False if the queue can't go on now. */
static bool advance_queue(struct triggerd *triggerd) {
    struct lane *lane = triggerd->queue_lane;
    if (lane_is_waiting(lane) || lane_of_kind(triggerd, SAVED_LANE__KIND__HOLD) ||
        !has_caught_up(triggerd))
        return false;
    const struct queue_step *step = queue_step(triggerd->queue);
    if (step && step->kind == STEP_EVENT) {
        record_event(triggerd, step);
        queue_finish_step(triggerd->queue);
        return true;
    }
    bool is_command = step && step->kind == STEP_COMMAND;
    if (triggerd->saved.legacy && (is_command || !step) &&
        triggerd->saved.announced_step != (step ? step->number : 0)) {
        announce_step(lane, step);
        return false;
    }
    if (!step) {
        if (!lane_of_kind(triggerd, SAVED_LANE__KIND__ONRESTART))
            fall_idle(triggerd);
        return false;
    }
    if (is_command && step->index == 0 && !lane->saved.began)
        log_action(triggerd, step);
    begin_step(lane);
    return true;
}

static bool advance_another(struct triggerd *triggerd) {
    struct lane *lane;
    TAILQ_FOREACH (lane, &triggerd->lanes, next) {
        if (lane == triggerd->queue_lane || lane_is_waiting(lane))
            continue;
        begin_step(lane);
        return true;
    }
    return false;
}

void lanes_advance(struct triggerd *triggerd) {
    int steps = 0;
    while (steps < STEPS_PER_TURN && (advance_another(triggerd) || advance_queue(triggerd)))
        steps++;
    timer_set(triggerd->next_turn, steps == STEPS_PER_TURN ? 1 : 0);
}

static void load_lane(struct triggerd *triggerd, uint64_t id) {
    struct lane *lane = id == QUEUE_LANE_ID ? triggerd->queue_lane : add_lane(triggerd, id);
    const SavedLane *saved =
        state_get(triggerd->state, KIND_LANE, id, &saved_lane__descriptor, &lane->memory);
    if (saved)
        lane->saved = *saved;
    lane->saved.awaited = NULL;
    lane->saved.n_awaited = 0;
    for (size_t i = 0; saved && i < saved->n_awaited; i++)
        ARRAY_PUSH(lane->saved.awaited, lane->saved.n_awaited, saved->awaited[i]);
    if (id == QUEUE_LANE_ID) {
        lane->saved.kind = SAVED_LANE__KIND__QUEUE;
        lane->saved.onrestart = NULL;
    }
}

void lanes_load(struct triggerd *triggerd) {
    TAILQ_INIT(&triggerd->lanes);
    triggerd->queue_lane = add_lane(triggerd, QUEUE_LANE_ID);
    size_t count;
    OWNED(memory_drop) uint64_t *ids = state_ids(triggerd->state, KIND_LANE, &count);
    for (size_t i = 0; i < count; i++)
        load_lane(triggerd, ids[i]);
}

void lanes_free(struct triggerd *triggerd) {
    failure_log_flush(&triggerd->failures);
    while (!TAILQ_EMPTY(&triggerd->lanes))
        free_lane(TAILQ_FIRST(&triggerd->lanes));
}
