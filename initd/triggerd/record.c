#include "triggerd/record.h"
#include "base/clock.h"
#include "props/props.h"
#include "proto/ueventd.pb-c.h"
#include "triggerd/effects.h"
#include "triggerd/history.h"
#include "triggerd/lanes.h"
#include "triggerd/report.h"
#include "triggerd/wording.h"
#include <errno.h>
#include <stdlib.h>

/* A phone's boot takes about half of the room. What follows the boot gets only a little, so that a
 * system that runs for months doesn't carry the rest. */
enum { ROOM = 1024 * 1024, ROOM_AFTER_BOOT = 96 * 1024, SPAN_OVERHEAD = 32 };
enum { PAGE_BYTES = 16 * 1024, MOST_OPEN_STEPS = 4, LONGEST_FILE = 4096 };

static void save(struct triggerd *triggerd) {
    state_put(triggerd->state, KIND_RECORD, 0, &triggerd->record->saved);
}

void record_load(struct triggerd *triggerd) {
    OWNED(arena_clear) struct arena arena = { 0 };
    const SavedRecord *saved =
        state_get(triggerd->state, KIND_RECORD, 0, &saved_record__descriptor, &arena);
    triggerd->record = must_alloc(sizeof(*triggerd->record));
    triggerd->record->saved = saved ? *saved : (SavedRecord)SAVED_RECORD__INIT;
    triggerd->record->saved.base.n_unknown_fields = 0;
    if (triggerd->record->saved.n_spans > ROOM / SPAN_OVERHEAD)
        triggerd->record->saved.n_spans = ROOM / SPAN_OVERHEAD;
}

void record_free(struct triggerd *triggerd) {
    free(triggerd->record);
}

BootSpan *record_span(const struct triggerd *triggerd, uint64_t id, struct arena *arena) {
    return state_get(triggerd->state, KIND_SPAN, id, &boot_span__descriptor, arena);
}

static BootSpan *new_span(BootSpan__Kind kind, const char *name, uint64_t begin, uint64_t end,
                          struct arena *arena) {
    BootSpan *span = message_new(&boot_span__descriptor, arena);
    span->kind = kind;
    span->name = bytes_of(name);
    span->begin = begin;
    span->end = end;
    return span;
}

static void set_origin(BootSpan *span, const char *file, uint32_t line, struct arena *arena) {
    span->origin = message_new(&origin__descriptor, arena);
    span->origin->file =
        bytes_of_span((struct span){ (const uint8_t *)file, strnlen(file, LONGEST_FILE) });
    span->origin->line = line;
}

/* Returns its id, or 0 if the record is full. */
static uint64_t add_span(struct triggerd *triggerd, const BootSpan *span) {
    SavedRecord *saved = &triggerd->record->saved;
    if (saved->bytes >= ROOM) {
        saved->left_out++;
        return 0;
    }
    saved->bytes += message_size(span) + SPAN_OVERHEAD;
    state_put(triggerd->state, KIND_SPAN, ++saved->n_spans, span);
    return saved->n_spans;
}

static void end_span(struct triggerd *triggerd, uint64_t *id) {
    OWNED(arena_clear) struct arena arena = { 0 };
    BootSpan *span = *id ? record_span(triggerd, *id, &arena) : NULL;
    if (span) {
        span->end = clock_now();
        span->open = false;
        state_put(triggerd->state, KIND_SPAN, *id, span);
    }
    *id = 0;
}

/* The kernel's trace shows the queue as nested spans: an event, an action, a command. */
enum { MARKS_IDLE, MARKS_IN_EVENT, MARKS_IN_ACTION };

static void begin_mark(struct record *record, const char *name) {
    if (!record->marking)
        return;
    effect_trace_mark(name);
    record->open_marks++;
}

static void end_marks(struct record *record, unsigned down_to) {
    for (; record->open_marks > down_to; record->open_marks--)
        effect_trace_mark(NULL);
}

static bool wants_marks(void) {
    return props_get_bool("debug.splitinit.trace",
                          props_get_bool("ro.boot.splitinit.trace", false));
}

void record_event_end(struct triggerd *triggerd) {
    struct record *record = triggerd->record;
    end_marks(record, MARKS_IDLE);
    if (!record->saved.in_event)
        return;
    end_span(triggerd, &record->saved.open_action);
    end_span(triggerd, &record->saved.open_event);
    record->saved.in_event = false;
    save(triggerd);
}

void record_event(struct triggerd *triggerd, const struct queue_step *step) {
    /* A shutdown drops the event before this one without finishing it. */
    record_event_end(triggerd);
    if (step->event->kind == QUEUED_EVENT__KIND__NAMED)
        history_note_event(triggerd, step->event->name);
}

static uint64_t open_span(struct triggerd *triggerd, BootSpan *span) {
    span->open = true;
    begin_mark(triggerd->record, bytes_text(span->name));
    return add_span(triggerd, span);
}

static void begin_action(struct triggerd *triggerd, const struct queue_step *step, uint64_t now) {
    OWNED(arena_clear) struct arena arena = { 0 };
    SavedRecord *saved = &triggerd->record->saved;
    if (!saved->in_event) {
        triggerd->record->marking = wants_marks();
        const char *name = event_text(step->event, &arena);
        saved->open_event =
            open_span(triggerd, new_span(BOOT_SPAN__KIND__EVENT, name, now, now, &arena));
        saved->in_event = true;
    }
    BootSpan *span =
        new_span(BOOT_SPAN__KIND__ACTION, action_text(step->action, &arena), now, now, &arena);
    set_origin(span, step->action->file, step->action->line, &arena);
    saved->open_action = open_span(triggerd, span);
    save(triggerd);
    history_note_action(triggerd, step->action);
}

void record_begin(const struct lane *lane) {
    struct triggerd *triggerd = lane->triggerd;
    const struct queue_step *step = queue_peek(triggerd->queue);
    if (lane != triggerd->queue_lane || !step)
        return;
    if (step->kind != STEP_COMMAND) {
        record_event_end(triggerd);
        /* There are no properties to ask before propd's first answer. */
        triggerd->record->marking =
            step->event->built_in != QUEUED_EVENT__BUILT_IN__AWAIT_PROPERTIES && wants_marks();
    } else if (step->index == 0) {
        begin_action(triggerd, step, lane->saved.began);
    }
    if (triggerd->record->marking) {
        OWNED(arena_clear) struct arena arena = { 0 };
        begin_mark(triggerd->record, step_text(lane, &arena));
    }
}

static BootSpan__Kind kind_of_step(const struct lane *lane, const struct rc_command *row) {
    const struct queue_step *step = queue_peek(lane->triggerd->queue);
    if (row) {
        bool waits = row->id == RC_EXEC || row->id == RC_EXEC_START || row->id == RC_WAIT ||
                     row->id == RC_WAIT_FOR_PROP;
        return waits ? BOOT_SPAN__KIND__WAIT : BOOT_SPAN__KIND__COMMAND;
    }
    if (lane != lane->triggerd->queue_lane || !step)
        return BOOT_SPAN__KIND__COMMAND;
    return step->event->built_in == QUEUED_EVENT__BUILT_IN__AWAIT_COLDBOOT ? BOOT_SPAN__KIND__WAIT
                                                                           : BOOT_SPAN__KIND__STAGE;
}

/* From the step's beginning until now. */
static BootSpan *span_of_step(const struct lane *lane, struct arena *arena) {
    struct lane_command in_hand = lane_command(lane);
    const struct rc_command *row = command_row(in_hand.command);
    BootSpan *span = new_span(kind_of_step(lane, row), step_text(lane, arena), lane->saved.began,
                              clock_now(), arena);
    if (in_hand.command)
        set_origin(span, in_hand.file, in_hand.command->line, arena);
    span->file_missing =
        row && row->keyword.flags & RC_QUIET_IF_MISSING && lane->saved.error == -ENOENT;
    return span;
}

void record_step(const struct lane *lane, const char *failure) {
    OWNED(arena_clear) struct arena arena = { 0 };
    struct triggerd *triggerd = lane->triggerd;
    const struct queue_step *step = queue_peek(triggerd->queue);
    BootSpan *span = span_of_step(lane, &arena);
    if (!span->begin)
        span->begin = span->end;
    span->failure = bytes_of(!failure ? "" : *failure ? failure : "no reason was given");
    add_span(triggerd, span);
    report_if_slow(span);
    if (lane == triggerd->queue_lane && step && step->kind == STEP_COMMAND) {
        bool ends_action = step->index + 1 == step->action->n_commands;
        end_marks(triggerd->record, ends_action ? MARKS_IN_EVENT : MARKS_IN_ACTION);
        if (failure)
            history_note_failure(triggerd, step->action, step->index, failure);
        if (ends_action)
            end_span(triggerd, &triggerd->record->saved.open_action);
    }
    save(triggerd);
}

void record_coldboot(struct triggerd *triggerd, struct span ueventd_reply) {
    OWNED(arena_clear) struct arena arena = { 0 };
    const UeventdReply *reply = message_unpack(&ueventd_reply__descriptor, ueventd_reply, &arena);
    if (!reply || !reply->coldboot_began)
        return;
    add_span(triggerd, new_span(BOOT_SPAN__KIND__STAGE, "coldboot", reply->coldboot_began,
                                reply->coldboot_ended, &arena));
    save(triggerd);
}

/* Times count from the kernel's start on a device, and otherwise from initd's. */
static uint64_t zero_time(const struct triggerd *triggerd) {
    return triggerd->board->system == SYSTEM_DEVICE ? 0 : triggerd->board->boot_time;
}

void record_first_idle(struct triggerd *triggerd) {
    SavedRecord *saved = &triggerd->record->saved;
    saved->first_idle_at = clock_now();
    if (saved->bytes < ROOM - ROOM_AFTER_BOOT)
        saved->bytes = ROOM - ROOM_AFTER_BOOT;
    save(triggerd);
    if (!triggerd->saved.ending)
        report_end_of_boot(triggerd, saved->first_idle_at - zero_time(triggerd));
}

static void push_stage(TriggerdReply *reply, const char *name, uint64_t begin, uint64_t end,
                       struct arena *arena) {
    if (end > begin)
        ARENA_PUSH(arena, reply->spans, reply->n_spans,
                   new_span(BOOT_SPAN__KIND__STAGE, name, begin, end, arena));
}

/* What came before triggerd's first step. */
static void push_early_stages(const struct triggerd *triggerd, TriggerdReply *reply,
                              struct arena *arena) {
    uint64_t initd_began = triggerd->board->boot_time;
    if (triggerd->board->system == SYSTEM_DEVICE && triggerd->saved.loaded) {
        uint64_t began = (uint64_t)props_get_int("ro.boottime.init", (int64_t)initd_began),
                 first_stage = (uint64_t)props_get_int("ro.boottime.init.first_stage", 0),
                 selinux = (uint64_t)props_get_int("ro.boottime.init.selinux", 0);
        push_stage(reply, "kernel", 0, began, arena);
        push_stage(reply, "first stage", began, began + first_stage, arena);
        push_stage(reply, "SELinux setup", began + first_stage, began + first_stage + selinux,
                   arena);
    }
    const BootSpan *first = record_span(triggerd, 1, arena);
    if (first)
        push_stage(reply, "start the daemons", initd_began, first->begin, arena);
}

static void push_steps_in_hand(const struct triggerd *triggerd, TriggerdReply *reply,
                               struct arena *arena) {
    const struct lane *lane;
    size_t count = 0;
    TAILQ_FOREACH (lane, &triggerd->lanes, next) {
        if (!lane->saved.began || count++ >= MOST_OPEN_STEPS)
            continue;
        BootSpan *span = span_of_step(lane, arena);
        span->open = true;
        ARENA_PUSH(arena, reply->spans, reply->n_spans, span);
    }
}

void handle_record(void *self, const struct caller *caller, const void *request) {
    struct triggerd *triggerd = self;
    const SavedRecord *saved = &triggerd->record->saved;
    OWNED(arena_clear) struct arena arena = { 0 };
    TriggerdReply reply = TRIGGERD_REPLY__INIT;
    uint64_t id = ((const TriggerdRequest *)request)->record->from;
    if (id == 0) {
        push_early_stages(triggerd, &reply, &arena);
        id = 1;
    }
    for (size_t bytes = 0; id <= saved->n_spans && bytes < PAGE_BYTES; id++) {
        BootSpan *span = record_span(triggerd, id, &arena);
        if (span && message_size(span) < PAGE_BYTES) {
            bytes += message_size(span) + 4;
            ARENA_PUSH(&arena, reply.spans, reply.n_spans, span);
        }
    }
    if (id <= saved->n_spans)
        reply.next = id;
    else
        push_steps_in_hand(triggerd, &reply, &arena);
    reply.spans_left_out = saved->left_out;
    reply.zero_time = zero_time(triggerd);
    reply.first_idle_at = saved->first_idle_at;
    daemon_reply(triggerd->daemon, caller, &reply);
}
