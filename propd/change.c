/* Changing the store, and telling those who wait. */
#include "base/clock.h"
#include "base/hash.h"
#include "base/log.h"
#include "propd/propd.h"
#include "proto/triggerd.pb-c.h"
#include "state/crash_point.h"
#include <errno.h>
#include <stdlib.h>

/* Anyone may make debug.* names, and must not be able to leave none for the system. */
enum { USERS_PERCENT_LIMIT = 90 };
/* What a PropertyChange needs beside the name and the value. */
enum { REPORT_OVERHEAD = 32 };

void progress_save(struct propd *propd) {
    state_put(propd->state, KIND_PROGRESS, 0, propd->progress);
}

static bool is_watched(const struct propd *propd, const char *name) {
    return !propd->progress->shutting_down && map_get(&propd->watched, name);
}

static bool is_awaited(const struct propd *propd, const char *name) {
    for (size_t i = 0; i < propd->n_awaited; i++)
        if (text_equal(propd->awaited[i].name, name))
            return true;
    return false;
}

static uint64_t events_waiting(const struct propd *propd) {
    const struct board *board = daemon_board(propd->daemon);
    uint64_t taken = board->changes_taken, reported = propd->progress->changes;
    return board->events_waiting + (reported > taken ? reported - taken : 0);
}

int change_check_room(struct propd *propd, const struct set *set, struct prop_write *write,
                      struct diag *diag) {
    int r = prop_store_prepare(propd->store, set->name, set->value, write, diag);
    if (r < 0)
        return r;
    bool watched = is_watched(propd, set->name);
    size_t len = write->name.len + write->value.len;
    if (watched && len > BODY_LIMIT - REPORT_OVERHEAD)
        return diag_fail(diag, -EMSGSIZE,
                         "%.200s and its value have %zu bytes, and the limit for a trigger is %d",
                         set->name, len, BODY_LIMIT - REPORT_OVERHEAD);
    if (set->caller.process != PROCESS__CLIENT)
        return 0;
    if (watched && events_waiting(propd) >= EVENT_BACKLOG_LIMIT && !is_awaited(propd, set->name))
        return diag_fail(diag, -ENOBUFS,
                         "the action queue is at its limit of %d waiting events, and setting %s "
                         "would add one",
                         EVENT_BACKLOG_LIMIT, set->name);
    if (!write->prop.record && set->caller.uid != 0 && set->caller.uid != UID_SYSTEM &&
        prop_store_percent_used(propd->store, write) >= USERS_PERCENT_LIMIT)
        return diag_fail(diag, -ENOSPC,
                         "the store is %d%% full, the limit for new names from users other than "
                         "root and system: no %s",
                         USERS_PERCENT_LIMIT, set->name);
    return 0;
}

static void end_await(struct propd *propd, size_t index, int error, const char *reason) {
    struct awaited *awaited = &propd->awaited[index];
    struct caller caller = { .process = PROCESS__TRIGGERD, .id = awaited->id, .fd = -1 };
    daemon_answer(propd->daemon, &caller, error, reason, NULL);
    state_delete(propd->state, KIND_AWAIT, awaited->id);
    free(awaited->name);
    free(awaited->value);
    memmove(awaited, awaited + 1, (--propd->n_awaited - index) * sizeof(*awaited));
}

static void report(struct propd *propd, const struct set *set) {
    if (is_watched(propd, set->name)) {
        PropertyChange change = PROPERTY_CHANGE__INIT;
        change.name = bytes_of(set->name);
        change.value = bytes_of(set->value);
        change.number = ++propd->progress->changes;
        TriggerdRequest request = TRIGGERD_REQUEST__INIT;
        request.body_case = TRIGGERD_REQUEST__BODY_PROPERTY_CHANGED;
        request.property_changed = &change;
        daemon_notify(propd->daemon, PROCESS__TRIGGERD, &request);
        progress_save(propd);
    }
    for (size_t i = propd->n_awaited; i-- > 0;)
        if (text_equal(propd->awaited[i].name, set->name) &&
            text_equal(propd->awaited[i].value, set->value))
            end_await(propd, i, 0, NULL);
}

static uint64_t setter_id(struct span name) {
    return hash_bytes(name, KIND_SETTER);
}

void change_note_setter(struct propd *propd, const struct set *set) {
    PropertySetter setter = PROPERTY_SETTER__INIT;
    setter.time = clock_now();
    setter.process = set->caller.process;
    setter.pid = set->caller.pid;
    setter.uid = set->caller.uid;
    setter.program = bytes_of(set->program ? set->program : "");
    setter.file = bytes_of(set->place.file ? set->place.file : "");
    setter.line = set->place.line;
    state_put(propd->state, KIND_SETTER, setter_id(span_of(set->name)), &setter);
}

int change_make(struct propd *propd, const struct set *set, unsigned steps, struct diag *diag) {
    struct prop_write write;
    if (steps & CHANGE_STORE) {
        /* A set that has waited its turn was let past the backlog limit then. */
        int r = steps & CHANGE_ADMITTED
                    ? prop_store_prepare(propd->store, set->name, set->value, &write, diag)
                    : change_check_room(propd, set, &write, diag);
        if (r < 0)
            return r;
        SetProperty intent = SET_PROPERTY__INIT;
        intent.name = bytes_of_span(write.name);
        intent.value = bytes_of_span(write.value);
        state_put(propd->state, KIND_INTENT, 0, &intent);
        change_note_setter(propd, set);
    }
    if (steps & CHANGE_REPORT)
        report(propd, set);
    if (steps & CHANGE_ANSWER)
        set_answer(propd, set, 0, NULL);
    state_commit(propd->state);
    /* Whoever sees the value can rely on triggerd to catch up with its event. */
    struct board *board = daemon_board(propd->daemon);
    if (board->changes_reported != propd->progress->changes)
        board->changes_reported = propd->progress->changes;
    if (steps & CHANGE_STORE) {
        crash_point("before a property write");
        prop_store_write(propd->store, &write);
        crash_point("after a property write");
        state_delete(propd->state, KIND_INTENT, 0);
    }
    return 0;
}

void change_finish_intent(struct propd *propd) {
    OWNED(arena_clear) struct arena arena = { 0 };
    struct prop_value copy;
    struct diag diag;
    const SetProperty *intent =
        state_get(propd->state, KIND_INTENT, 0, &set_property__descriptor, &arena);
    if (!intent)
        return;
    const char *name = bytes_text(intent->name), *value = bytes_text(intent->value);
    const char *stored = prop_reader_get(prop_store_reader(propd->store), name, &copy);
    if (!(stored && prop_is_read_only(name)) &&
        (prop_name_check(bytes_span(intent->name), &diag) < 0 ||
         prop_store_set(propd->store, name, value, &diag) < 0))
        log_error("can't finish a set: %s", diag.text);
    state_delete(propd->state, KIND_INTENT, 0);
}

static void add_watched(struct propd *propd, const char *name) {
    map_put(&propd->watched, arena_copy(&propd->arena, name), propd);
}

void change_watch(struct propd *propd, const WatchProperties *watch) {
    WatchProperties added = WATCH_PROPERTIES__INIT;
    for (size_t i = 0; i < watch->n_names; i++) {
        if (map_get(&propd->watched, bytes_text(watch->names[i])))
            continue;
        add_watched(propd, bytes_text(watch->names[i]));
        ARRAY_PUSH(added.names, added.n_names, watch->names[i]);
    }
    if (added.n_names)
        state_put(propd->state, KIND_WATCH, ++propd->last_watch, &added);
    free(added.names);
}

static void add_awaited(struct propd *propd, uint64_t id, const struct set *set) {
    ARRAY_PUSH(propd->awaited, propd->n_awaited,
               (struct awaited){ id, must_copy(set->name), must_copy(set->value) });
}

void change_await(struct propd *propd, const struct set *awaited) {
    struct prop_value copy;
    const char *value = prop_reader_get(prop_store_reader(propd->store), awaited->name, &copy);
    if (text_equal(value ? value : "", awaited->value) || !awaited->caller.id) {
        set_answer(propd, awaited, 0, NULL);
        return;
    }
    add_awaited(propd, awaited->caller.id, awaited);
    set_save(propd, KIND_AWAIT, awaited->caller.id, awaited, (WaitingSet)WAITING_SET__INIT);
    if (propd->progress->shutting_down)
        change_cancel_awaits(propd);
}

void change_cancel_awaits(struct propd *propd) {
    while (propd->n_awaited)
        end_await(propd, 0, -ESHUTDOWN, "the system is shutting down");
}

void change_load(struct propd *propd) {
    size_t n_watches, n_awaits;
    OWNED(memory_drop) uint64_t *watches = state_ids(propd->state, KIND_WATCH, &n_watches);
    OWNED(memory_drop) uint64_t *awaits = state_ids(propd->state, KIND_AWAIT, &n_awaits);
    for (size_t i = 0; i < n_watches; i++) {
        OWNED(arena_clear) struct arena arena = { 0 };
        const WatchProperties *watch =
            state_get(propd->state, KIND_WATCH, watches[i], &watch_properties__descriptor, &arena);
        for (size_t j = 0; watch && j < watch->n_names; j++)
            add_watched(propd, bytes_text(watch->names[j]));
        propd->last_watch = watches[i];
    }
    for (size_t i = 0; i < n_awaits; i++) {
        OWNED(arena_clear) struct arena arena = { 0 };
        const WaitingSet *saved =
            state_get(propd->state, KIND_AWAIT, awaits[i], &waiting_set__descriptor, &arena);
        if (saved) {
            struct set awaited = set_restore(saved);
            add_awaited(propd, awaits[i], &awaited);
        }
    }
}

void change_unload(struct propd *propd) {
    for (size_t i = 0; i < propd->n_awaited; i++) {
        free(propd->awaited[i].name);
        free(propd->awaited[i].value);
    }
    free(propd->awaited);
    map_clear(&propd->watched);
}

void describe_setter(const struct set *set, struct buf *out) {
    if (set->place.file && set->place.line)
        buf_format(out, "%s:%u", set->place.file, set->place.line);
    else if (set->place.file)
        buf_add_text(out, set->place.file);
    else if (set->caller.process != PROCESS__CLIENT)
        buf_add_text(out, process_name(set->caller.process));
    else if (set->program && *set->program)
        buf_format(out, "pid %d (%s), uid %u", set->caller.pid, set->program, set->caller.uid);
    else
        buf_format(out, "pid %d, uid %u", set->caller.pid, set->caller.uid);
}

void change_explain(struct propd *propd, const struct caller *caller, struct span name) {
    OWNED(arena_clear) struct arena arena = { 0 };
    OWNED(buf_clear) struct buf text = { 0 };
    const PropertySetter *setter =
        state_get(propd->state, KIND_SETTER, setter_id(name), &property_setter__descriptor, &arena);
    if (!setter || (unsigned)setter->process >= PROCESS_COUNT) {
        daemon_refuse(propd->daemon, caller, -ENOENT, "%s has never been set", name.data);
        return;
    }
    struct set set = {
        .caller = { .process = setter->process, .pid = setter->pid, .uid = setter->uid },
        .program = bytes_text(setter->program),
        .place = { setter->file.len ? bytes_text(setter->file) : NULL, setter->line },
    };
    describe_setter(&set, &text);
    PropdReply reply = PROPD_REPLY__INIT;
    reply.setter = bytes_of_span(buf_span(&text));
    reply.set_at = setter->time;
    daemon_reply(propd->daemon, caller, &reply);
}
