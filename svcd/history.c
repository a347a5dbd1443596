#include "history.h"
#include "base/clock.h"
#include "base/exit_text.h"
#include "base/hash.h"
#include <stdio.h>
#include <sys/wait.h>

enum { EXITS_KEPT = 5, LONGEST_CAUSE = 400, CLASSES_KEPT = 2 * SERVICE_LIMIT };

static ProtobufCBinaryData excerpt(const char *text) {
    return (ProtobufCBinaryData){ strnlen(text, LONGEST_CAUSE), (uint8_t *)text };
}

Cause cause_of(const char *request, const char *by) {
    Cause cause = CAUSE__INIT;
    cause.request = excerpt(request);
    cause.by = excerpt(by);
    cause.time = clock_now();
    return cause;
}

ServiceHistory *history_of(const struct service *service, struct arena *arena) {
    ServiceHistory *history = state_get(service->svcd->state, RECORD_HISTORY, service->id,
                                        &service_history__descriptor, arena);
    return history ? history : message_new(&service_history__descriptor, arena);
}

static void save(const struct service *service, const ServiceHistory *history) {
    state_put(service->svcd->state, RECORD_HISTORY, service->id, history);
}

void history_note_start(const struct service *service, const Cause *cause) {
    OWNED(arena_clear) struct arena arena = { 0 };
    ServiceHistory *history = history_of(service, &arena);
    history->started = (Cause *)cause;
    save(service, history);
}

void history_note_stop(const struct service *service, const Cause *cause, bool disabled_it) {
    OWNED(arena_clear) struct arena arena = { 0 };
    ServiceHistory *history = history_of(service, &arena);
    history->stopped = (Cause *)cause;
    if (disabled_it)
        history->disabled_by = SERVICE_HISTORY__DISABLED_BY__REQUEST;
    save(service, history);
}

void history_note_disabled(const struct service *service, ServiceHistory__DisabledBy reason) {
    OWNED(arena_clear) struct arena arena = { 0 };
    ServiceHistory *history = history_of(service, &arena);
    history->disabled_by = reason;
    save(service, history);
}

void history_note_failure(const struct service *service, const struct launch_failure *failure) {
    OWNED(arena_clear) struct arena arena = { 0 };
    ServiceHistory *history = history_of(service, &arena);
    if (!failure && !history->failure)
        return;
    StartFailure noted = START_FAILURE__INIT;
    history->failure = failure ? &noted : NULL;
    if (failure) {
        noted.kind = failure->kind;
        noted.step = bytes_of(failure->step);
        noted.error = failure->error;
        noted.text = bytes_of(failure->diag.text);
        noted.time = clock_now();
    }
    save(service, history);
}

void history_note_exit(const struct service *service, int wait_status, uint64_t now) {
    OWNED(arena_clear) struct arena arena = { 0 };
    struct exit_text text = exit_text(wait_status);
    ServiceExit ended = SERVICE_EXIT__INIT;
    ended.pid = service->state.pid;
    ended.wait_status = wait_status;
    ended.text = bytes_of(text.text);
    ended.started_at = service->state.started_at;
    ended.ended_at = now;
    ended.requested = service_has(service, FLAG_ASKED_TO_END);
    ended.timed_out = service_has(service, FLAG_TIMED_OUT);

    ServiceHistory *history = history_of(service, &arena);
    size_t dropped = history->n_exits < EXITS_KEPT ? 0 : history->n_exits - EXITS_KEPT + 1;
    if (dropped && !history->first_exit)
        history->first_exit = history->exits[0];
    ServiceExit *exits[EXITS_KEPT];
    size_t count = 0;
    for (size_t i = dropped; i < history->n_exits; i++)
        exits[count++] = history->exits[i];
    exits[count++] = &ended;
    history->exits = exits;
    history->n_exits = count;
    save(service, history);
}

ClassStatus *class_history(const struct svcd *svcd, const char *name, struct arena *arena) {
    ClassStatus *status = state_get(svcd->state, RECORD_CLASS, hash_bytes(span_of(name), 0),
                                    &class_status__descriptor, arena);
    if (!status)
        status = message_new(&class_status__descriptor, arena);
    status->name = excerpt(name);
    return status;
}

void class_history_note(struct svcd *svcd, const char *name, const Cause *cause, bool started) {
    OWNED(arena_clear) struct arena arena = { 0 };
    ClassStatus *status = class_history(svcd, name, &arena);
    if (!status->started && !status->stopped && svcd->n_classes_noted++ >= CLASSES_KEPT)
        return;
    *(started ? &status->started : &status->stopped) = (Cause *)cause;
    state_put(svcd->state, RECORD_CLASS, hash_bytes(span_of(name), 0), status);
}
