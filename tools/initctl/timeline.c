#include "timeline.h"
#include "ask.h"
#include "base/clock.h"
#include <stdlib.h>

const char *step_kind_name(enum step_kind kind) {
    static const char *const names[] = { "stage", "event", "action", "command", "wait", "service" };
    return names[kind];
}

const char *step_place(const struct step *step) {
    return *step->file ? arena_format(&memory, "%s:%u", step->file, step->line) : "";
}

static int compare_numbers(uint64_t a, uint64_t b) {
    return (a > b) - (a < b);
}

int step_compare_slowest_first(const void *a, const void *b) {
    const struct step *first = *(const struct step *const *)a,
                      *second = *(const struct step *const *)b;
    int order = compare_numbers(step_duration(second), step_duration(first));
    return order ? order : compare_numbers(first->begin, second->begin);
}

static int compare_in_time(const void *a, const void *b) {
    const struct step *first = a, *second = b;
    int order = compare_numbers(first->begin, second->begin);
    if (!order)
        order = compare_numbers(second->end, first->end);
    return order ? order : compare_numbers(first->kind, second->kind);
}

static uint64_t since(uint64_t zero, uint64_t time) {
    return time > zero ? time - zero : 0;
}

/* Takes the step with times of the clock. */
static void add_step(struct timeline *timeline, uint64_t zero, struct step step,
                     const Origin *origin) {
    step.file = origin ? bytes_text(origin->file) : "";
    step.line = origin ? origin->line : 0;
    step.end = since(zero, step.end > step.begin ? step.end : step.begin);
    step.begin = since(zero, step.begin);
    ARENA_PUSH(&memory, timeline->steps, timeline->count, step);
}

static enum step_kind kind_of_span(const BootSpan *span) {
    switch (span->kind) {
    case BOOT_SPAN__KIND__STAGE:
        return STEP_STAGE;
    case BOOT_SPAN__KIND__EVENT:
        return STEP_EVENT;
    case BOOT_SPAN__KIND__ACTION:
        return STEP_ACTION;
    case BOOT_SPAN__KIND__WAIT:
        return STEP_WAIT;
    default:
        return STEP_COMMAND;
    }
}

/* Returns the clock's time at the log's zero. */
static uint64_t add_record(struct timeline *timeline) {
    RecordQuery query = RECORD_QUERY__INIT;
    TriggerdRequest request = TRIGGERD_REQUEST__INIT;
    request.body_case = TRIGGERD_REQUEST__BODY_RECORD;
    request.record = &query;
    const TriggerdReply *reply;
    do {
        reply = ask(PROCESS__TRIGGERD, &request);
        for (size_t i = 0; i < reply->n_spans; i++) {
            const BootSpan *span = reply->spans[i];
            struct step step = { kind_of_span(span),
                                 bytes_span(span->name),
                                 span->begin,
                                 span->open ? clock_now() : span->end,
                                 .failure = bytes_text(span->failure),
                                 .open = span->open };
            add_step(timeline, reply->zero_time, step, span->origin);
        }
        query.from = reply->next;
    } while (query.from);
    timeline->left_out = reply->spans_left_out;
    timeline->boot_end = since(reply->zero_time, reply->first_idle_at);
    return reply->zero_time;
}

static void add_run(struct timeline *timeline, uint64_t zero, const ServiceStatus *service,
                    struct step run) {
    run.kind = STEP_SERVICE;
    run.name = bytes_span(service->name);
    run.service = timeline->n_services;
    run.is_rerun = service->first_run && run.begin != service->first_run->started_at;
    add_step(timeline, zero, run, service->origin);
}

static void add_past_run(struct timeline *timeline, uint64_t zero, const ServiceStatus *service,
                         const ServiceExit *run) {
    const char *failure = run->wait_status && !run->requested ? bytes_text(run->text) : "";
    add_run(timeline, zero, service,
            (struct step){ .begin = run->started_at, .end = run->ended_at, .failure = failure });
}

/* A start that failed before there was a process takes no time, but belongs in the picture. */
static void add_failed_start(struct timeline *timeline, uint64_t zero,
                             const ServiceStatus *service) {
    struct diag ignored;
    SvcdReply *reply;
    if (try_ask_about_service(bytes_text(service->name), &reply, &ignored) < 0 || !reply->details ||
        !reply->details->history || !reply->details->history->failure)
        return;
    const StartFailure *failure = reply->details->history->failure;
    add_run(timeline, zero, service,
            (struct step){ .begin = failure->time, .failure = bytes_text(failure->text) });
    timeline->n_services++;
}

/* svcd knows a service's first run, and its last few. */
static void add_service(struct timeline *timeline, uint64_t zero, const ServiceStatus *service) {
    if (!service->pid && !service->first_run) {
        if (service->failure.len)
            add_failed_start(timeline, zero, service);
        return;
    }
    if (service->first_run)
        add_past_run(timeline, zero, service, service->first_run);
    struct diag ignored; /* a reload may have removed it by now */
    SvcdReply *reply;
    if (service->first_run && service->starts > 1 &&
        try_ask_about_service(bytes_text(service->name), &reply, &ignored) == 0 && reply->details) {
        const ServiceHistory *history = reply->details->history;
        for (size_t i = 0; history && i < history->n_exits; i++)
            if (history->exits[i]->started_at != service->first_run->started_at &&
                !(service->pid && history->exits[i]->started_at >= service->started_at))
                add_past_run(timeline, zero, service, history->exits[i]);
    }
    if (service->pid)
        add_run(
            timeline, zero, service,
            (struct step){
                .begin = service->started_at, .end = clock_now(), .failure = "", .open = true });
    timeline->n_services++;
}

struct timeline ask_for_timeline(bool with_services) {
    struct timeline timeline = { 0 };
    uint64_t zero = add_record(&timeline);
    struct services services = with_services ? ask_for_services() : (struct services){ 0 };
    for (size_t i = 0; i < services.count; i++)
        add_service(&timeline, zero, services.items[i]);
    timeline.now = since(zero, clock_now());
    if (timeline.count)
        qsort(timeline.steps, timeline.count, sizeof(*timeline.steps), compare_in_time);
    return timeline;
}
