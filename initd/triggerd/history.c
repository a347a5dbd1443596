#include "triggerd/history.h"
#include "base/clock.h"
#include "base/hash.h"
#include "triggerd/load.h"
#include "triggerd/record.h"

enum { MOST_EVENTS = 2000, MOST_ACTIONS = 10000, MOST_FAILURES = 2000, MOST_FINDINGS = 500 };
enum { LONGEST_TEXT = 500 };

static SavedHistory *read_counts(const struct triggerd *triggerd, struct arena *arena) {
    SavedHistory *saved =
        state_get(triggerd->state, KIND_HISTORY, 0, &saved_history__descriptor, arena);
    return saved ? saved : message_new(&saved_history__descriptor, arena);
}

/* Counts one more record of this kind, if there is room for it. */
static bool take_room(struct triggerd *triggerd, uint16_t kind) {
    OWNED(arena_clear) struct arena arena = { 0 };
    SavedHistory *counts = read_counts(triggerd, &arena);
    bool has_room = kind == KIND_EVENT_MOMENT    ? counts->events++ < MOST_EVENTS
                    : kind == KIND_ACTION_MOMENT ? counts->actions++ < MOST_ACTIONS
                                                 : counts->failures++ < MOST_FAILURES;
    if (has_room)
        state_put(triggerd->state, KIND_HISTORY, 0, counts);
    return has_room;
}

static void note_moment(struct triggerd *triggerd, uint16_t kind, uint64_t key,
                        const char *reason) {
    struct span known;
    SavedMoment moment = SAVED_MOMENT__INIT;
    moment.time = clock_now();
    moment.reason = (char *)reason;
    if (state_find(triggerd->state, kind, key, &known) || take_room(triggerd, kind))
        state_put(triggerd->state, kind, key, &moment);
}

static uint64_t moment_time(const struct triggerd *triggerd, uint16_t kind, uint64_t key) {
    OWNED(arena_clear) struct arena arena = { 0 };
    const SavedMoment *moment =
        state_get(triggerd->state, kind, key, &saved_moment__descriptor, &arena);
    return moment ? moment->time : 0;
}

static uint64_t event_key(const char *name) {
    return hash_bytes(span_of(name), 0);
}

static uint64_t command_key(const ActionDef *action, size_t index) {
    return action_digest(action) + index;
}

void history_note_event(struct triggerd *triggerd, const char *name) {
    note_moment(triggerd, KIND_EVENT_MOMENT, event_key(name), "");
}

void history_note_action(struct triggerd *triggerd, const ActionDef *action) {
    note_moment(triggerd, KIND_ACTION_MOMENT, action_digest(action), "");
}

void history_note_failure(struct triggerd *triggerd, const ActionDef *action, size_t index,
                          const char *reason) {
    note_moment(triggerd, KIND_FAILURE_MOMENT, command_key(action, index), reason);
}

uint64_t history_event_time(const struct triggerd *triggerd, const char *name) {
    return moment_time(triggerd, KIND_EVENT_MOMENT, event_key(name));
}

uint64_t history_action_time(const struct triggerd *triggerd, const ActionDef *action) {
    return moment_time(triggerd, KIND_ACTION_MOMENT, action_digest(action));
}

uint64_t history_load_time(const struct triggerd *triggerd) {
    OWNED(arena_clear) struct arena arena = { 0 };
    return read_counts(triggerd, &arena)->loaded_at;
}

bool history_is_full(const struct triggerd *triggerd) {
    OWNED(arena_clear) struct arena arena = { 0 };
    const SavedHistory *counts = read_counts(triggerd, &arena);
    return counts->events >= MOST_EVENTS || counts->actions >= MOST_ACTIONS;
}

const char *history_failure(const struct triggerd *triggerd, const ActionDef *action, size_t index,
                            struct arena *arena) {
    const SavedMoment *failure =
        state_get(triggerd->state, KIND_FAILURE_MOMENT, command_key(action, index),
                  &saved_moment__descriptor, arena);
    return failure && failure->time >= history_action_time(triggerd, action) ? failure->reason
                                                                             : NULL;
}

static bool is_about_unread_file(const char *check) {
    return text_equal(check, "missing-import") || text_equal(check, "unresolved-import") ||
           text_equal(check, "skipped-file");
}

bool finding_is_absent_import(const SavedFinding *finding) {
    return finding_is_unread_file(finding) && !text_equal(finding->check, "skipped-file");
}

bool finding_is_unread_file(const SavedFinding *finding) {
    return is_about_unread_file(finding->check);
}

void history_note_load(struct triggerd *triggerd, const struct rc_finding findings[],
                       size_t count) {
    OWNED(arena_clear) struct arena arena = { 0 };
    SavedHistory *counts = read_counts(triggerd, &arena);
    for (size_t i = 0; i < count && counts->findings < MOST_FINDINGS; i++) {
        if (findings[i].severity != RC_ERROR && !is_about_unread_file(findings[i].check))
            continue;
        Origin origin = ORIGIN__INIT;
        origin.file = bytes_of(findings[i].file);
        origin.line = findings[i].line;
        SavedFinding saved = SAVED_FINDING__INIT;
        saved.origin = &origin;
        saved.check = (char *)findings[i].check;
        saved.text = arena_format(&arena, "%.*s", LONGEST_TEXT, findings[i].text);
        state_put(triggerd->state, KIND_FINDING, counts->findings++, &saved);
    }
    counts->loaded_at = clock_now();
    state_put(triggerd->state, KIND_HISTORY, 0, counts);
}

void history_forget_findings(struct triggerd *triggerd) {
    OWNED(arena_clear) struct arena arena = { 0 };
    SavedHistory *counts = read_counts(triggerd, &arena);
    counts->findings = 0;
    state_put(triggerd->state, KIND_HISTORY, 0, counts);
    state_delete_kind(triggerd->state, KIND_FINDING);
}

SavedFinding **history_findings(const struct triggerd *triggerd, struct arena *arena,
                                size_t *count) {
    SavedFinding **findings = NULL;
    *count = 0;
    for (uint64_t id = 0; id < MOST_FINDINGS; id++) {
        SavedFinding *finding =
            state_get(triggerd->state, KIND_FINDING, id, &saved_finding__descriptor, arena);
        if (finding && finding->origin)
            ARENA_PUSH(arena, findings, *count, finding);
    }
    return findings;
}

const char *finding_text(const SavedFinding *finding, struct arena *arena) {
    const char *file = bytes_text(finding->origin->file);
    return finding->origin->line
               ? arena_format(arena, "%s:%u: %s", file, finding->origin->line, finding->text)
               : arena_format(arena, "%s: %s", file, finding->text);
}
