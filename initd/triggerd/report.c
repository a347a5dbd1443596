#include "triggerd/report.h"
#include "base/clock.h"
#include "base/log.h"
#include "triggerd/history.h"
#include "triggerd/lanes.h"
#include "triggerd/record.h"
#include "triggerd/wording.h"
#include <stdlib.h>

#define SLOW_STEP (50 * NS_PER_MS)
#define LONG_WAIT (2 * NS_PER_S)
/* For the services of the boot's last commands to get as far as their exec. */
#define SUMMARY_DELAY (100 * NS_PER_MS)
enum { MOST_SERVICES_LISTED = 8, MOST_LINES_LISTED = 4 };

struct report {
    struct timer *timer;
    uint64_t timer_due;
    uint64_t waits_named_until;
    SavedSummary *summary; /* NULL unless it is still to be logged */
    struct arena memory;
};

void report_if_slow(const BootSpan *span) {
    if (span->origin && !span->failure.len && span->end - span->begin > SLOW_STEP)
        log_info("%s:%u: %s: took %s", bytes_text(span->origin->file), span->origin->line,
                 bytes_text(span->name), duration_text(span->end - span->begin).text);
}

/* Each reminder comes three times as late as the last, so an endless wait soon costs nothing. */
static uint64_t next_reminder(const struct lane *lane) {
    uint64_t began = lane->saved.began, named = lane->triggerd->report->waits_named_until;
    if (!began || !lane_is_waiting(lane))
        return UINT64_MAX;
    uint64_t delay = LONG_WAIT;
    while (named > began && delay <= named - began)
        delay *= 3;
    return began + delay;
}

static void name_wait(const struct lane *lane, uint64_t now) {
    OWNED(arena_clear) struct arena arena = { 0 };
    const Command *command = lane_command(lane).command;
    const struct rc_command *row = command_row(command);
    const char *property = row && row->id == RC_WAIT_FOR_PROP
                               ? expanded_word(lane->triggerd, command, 1, &arena)
                               : NULL;
    log_warning("still waiting after %s: %s%s%s (see initctl why)",
                duration_text(now - lane->saved.began).text, placed_step_text(lane, &arena),
                property ? "; " : "", property ? property_text(property, &arena) : "");
}

static void save_summary(struct triggerd *triggerd) {
    state_put(triggerd->state, KIND_SUMMARY, 0, triggerd->report->summary);
}

static void ask_for_services(struct triggerd *triggerd, uint64_t from) {
    ServiceQuery query = SERVICE_QUERY__INIT;
    query.from = from;
    SvcdRequest request = SVCD_REQUEST__INIT;
    request.body_case = SVCD_REQUEST__BODY_STATUS;
    request.status = &query;
    triggerd->report->summary->due = 0;
    triggerd->report->summary->request = daemon_request(triggerd->daemon, PROCESS__SVCD, &request);
    save_summary(triggerd);
}

static void on_timer(void *user) {
    struct triggerd *triggerd = user;
    struct report *report = triggerd->report;
    uint64_t now = clock_now();
    const struct lane *lane;
    TAILQ_FOREACH (lane, &triggerd->lanes, next)
        if (next_reminder(lane) <= now)
            name_wait(lane, now);
    report->waits_named_until = now;
    report->timer_due = 0;
}

void report_plan(struct triggerd *triggerd) {
    struct report *report = triggerd->report;
    uint64_t due = report->summary && report->summary->due ? report->summary->due : UINT64_MAX;
    if (due != UINT64_MAX && (triggerd->saved.ending || due <= clock_now())) {
        ask_for_services(triggerd, 0);
        due = UINT64_MAX;
    }
    const struct lane *lane;
    TAILQ_FOREACH (lane, &triggerd->lanes, next) {
        uint64_t reminder = next_reminder(lane);
        due = reminder < due ? reminder : due;
    }
    due = due == UINT64_MAX ? 0 : due;
    /* A timer that is early only costs a turn, so a run of commands doesn't set it anew for each.
     */
    bool early_will_do = due && report->timer_due && report->timer_due <= due;
    if (due != report->timer_due && !early_will_do)
        timer_set(report->timer, report->timer_due = due);
}

void report_end_of_boot(struct triggerd *triggerd, uint64_t duration) {
    struct report *report = triggerd->report;
    log_info("boot finished in %s: the queue is idle", duration_text(duration).text);
    report->summary = message_new(&saved_summary__descriptor, &report->memory);
    report->summary->due = clock_now() + SUMMARY_DELAY;
    save_summary(triggerd);
}

/* The first few of a kind of failure, and how many there are. */
struct failures {
    char **lines;
    size_t n_lines, count;
};

/* Adds those that failed for a missing file, or the others. */
static void find_failed_commands(const struct triggerd *triggerd, bool file_missing,
                                 struct failures *found, struct arena *arena) {
    for (uint64_t id = 1; id <= triggerd->record->saved.n_spans; id++) {
        OWNED(arena_clear) struct arena scratch = { 0 };
        const BootSpan *span = record_span(triggerd, id, &scratch);
        if (!span || !span->failure.len || !span->file_missing == file_missing ||
            found->count++ >= MOST_LINES_LISTED)
            continue;
        const Origin *origin = span->origin;
        const char *place =
            origin ? arena_format(&scratch, "%s:%u: ", bytes_text(origin->file), origin->line) : "";
        ARENA_PUSH(arena, found->lines, found->n_lines,
                   arena_format(arena, "%s%s: %s", place, bytes_text(span->name),
                                bytes_text(span->failure)));
    }
}

static bool mentions(struct failures list, const char *text) {
    for (size_t i = 0; i < list.n_lines; i++)
        if (strstr(list.lines[i], text))
            return true;
    return false;
}

static struct failures find_rejected_lines(const struct triggerd *triggerd,
                                           struct failures services, struct arena *arena) {
    struct failures found = { 0 };
    size_t count;
    SavedFinding **findings = history_findings(triggerd, arena, &count);
    for (size_t i = 0; i < count; i++) {
        const char *text = finding_text(findings[i], arena);
        if (!finding_is_absent_import(findings[i]) && !mentions(services, text) &&
            found.count++ < MOST_LINES_LISTED)
            ARENA_PUSH(arena, found.lines, found.n_lines, (char *)text);
    }
    return found;
}

static void log_failures(struct failures found, const char *what, const char *where_to_look) {
    for (size_t i = 0; i < found.n_lines; i++)
        log_warning("  %s", found.lines[i]);
    size_t rest = found.count > found.n_lines ? found.count - found.n_lines : 0;
    if (rest)
        log_warning("  and %zu more %s%s; see %s", rest, what, rest == 1 ? "" : "s", where_to_look);
}

static void log_summary(const struct triggerd *triggerd, const SavedSummary *summary) {
    OWNED(arena_clear) struct arena arena = { 0 };
    struct failures services = { summary->lines, summary->n_lines, summary->failed_services };
    struct failures lines = find_rejected_lines(triggerd, services, &arena), commands = { 0 };
    /* Real scripts are full of writes to files that only some kernels have, so those come last. */
    find_failed_commands(triggerd, false, &commands, &arena);
    find_failed_commands(triggerd, true, &commands, &arena);
    if (!services.count && !commands.count && !lines.count)
        return;
    log_warning("what failed in this boot%s:",
                services.count ? " (initctl why SERVICE tells more)" : "");
    log_failures(services, "service", "initctl status");
    log_failures(commands, "command", "initctl blame --failed");
    log_failures(lines, "rejected line", "rcverify");
}

static void note_service(struct report *report, const ServiceStatus *service) {
    SavedSummary *summary = report->summary;
    if (!service->failure.len || !service->origin ||
        summary->failed_services++ >= MOST_SERVICES_LISTED)
        return;
    char *line = arena_format(&report->memory, "%s:%u: service %s: %s",
                              bytes_text(service->origin->file), service->origin->line,
                              bytes_text(service->name), bytes_text(service->failure));
    /* After a restart the list is an unpacked one, which ARENA_PUSH can't grow. */
    char **lines = arena_alloc(&report->memory, (summary->n_lines + 1) * sizeof(*lines));
    for (size_t i = 0; i < summary->n_lines; i++)
        lines[i] = summary->lines[i];
    lines[summary->n_lines++] = line;
    summary->lines = lines;
}

bool report_take_reply(struct triggerd *triggerd, const struct reply *reply) {
    struct report *report = triggerd->report;
    if (!report->summary || reply->id != report->summary->request)
        return false;
    OWNED(arena_clear) struct arena arena = { 0 };
    const SvcdReply *page = message_unpack(&svcd_reply__descriptor, reply->body, &arena);
    for (size_t i = 0; page && i < page->n_services; i++)
        note_service(report, page->services[i]);
    if (page && page->next) {
        ask_for_services(triggerd, page->next);
        return true;
    }
    log_summary(triggerd, report->summary);
    state_delete(triggerd->state, KIND_SUMMARY, 0);
    report->summary = NULL;
    arena_clear(&report->memory);
    return true;
}

void report_load(struct triggerd *triggerd) {
    struct report *report = triggerd->report = must_alloc(sizeof(*report));
    report->timer = timer_new(triggerd->daemon, on_timer, triggerd);
    report->waits_named_until = clock_now();
    report->summary =
        state_get(triggerd->state, KIND_SUMMARY, 0, &saved_summary__descriptor, &report->memory);
}

void report_free(struct triggerd *triggerd) {
    timer_free(triggerd->report->timer);
    arena_clear(&triggerd->report->memory);
    free(triggerd->report);
}
