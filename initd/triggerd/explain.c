#include "triggerd/explain.h"
#include "base/clock.h"
#include "rc/suggest.h"
#include "triggerd/config.h"
#include "triggerd/history.h"
#include "triggerd/lanes.h"
#include "triggerd/record.h"
#include "triggerd/task.h"
#include "triggerd/wording.h"
#include <errno.h>

enum { ANSWER_BYTES = 48 * 1024, LONGEST_LINE = 5000, LONGEST_SUBJECT = 1024 };
enum { MOST_EVENTS_LISTED = 12, MOST_LANES_LISTED = 8, MOST_FINDINGS_LISTED = 8 };
/* Far more than a boot's own chain of triggers. */
enum { SUSPECT_DEPTH = 100 };

void say(struct account *account, int depth, const char *format, ...) {
    if (account->bytes >= ANSWER_BYTES)
        return;
    OWNED(buf_clear) struct buf line = { 0 };
    va_list args;
    va_start(args, format);
    buf_vformat(&line, format, args);
    va_end(args);
    const char *text = arena_format(&account->memory, "%*s%.*s%s", depth * 2, "", LONGEST_LINE,
                                    buf_text(&line), line.len > LONGEST_LINE ? "..." : "");
    account->bytes += strlen(text) + 4;
    if (account->bytes >= ANSWER_BYTES)
        text = "The rest is too long to show.";
    ARENA_PUSH(&account->memory, account->reply.lines, account->reply.n_lines, bytes_of(text));
}

static void send_account(struct account *account, const struct caller *caller) {
    daemon_reply(account->triggerd->daemon, caller, &account->reply);
    arena_clear(&account->memory);
}

const struct lane *holding_lane(const struct triggerd *triggerd) {
    return lane_is_waiting(triggerd->queue_lane) && triggerd->queue_lane->saved.began
               ? triggerd->queue_lane
               : lane_of_kind(triggerd, SAVED_LANE__KIND__HOLD);
}

void known_services_each(const struct triggerd *triggerd,
                         void (*visit)(void *user, const KnownService *service), void *user) {
    size_t count;
    OWNED(memory_drop) uint64_t *ids = state_ids(triggerd->state, KIND_SERVICE, &count);
    for (size_t i = 0; i < count; i++) {
        OWNED(arena_clear) struct arena arena = { 0 };
        const KnownService *service =
            state_get(triggerd->state, KIND_SERVICE, ids[i], &known_service__descriptor, &arena);
        if (service)
            visit(user, service);
    }
}

static const char *time_waited(const struct lane *lane, struct arena *arena) {
    return arena_copy(arena, duration_text(clock_now() - lane->saved.began).text);
}

static const char *section_text(const struct lane *lane, struct arena *arena) {
    const struct queue_step *step = queue_peek(lane->triggerd->queue);
    if (lane->saved.onrestart)
        return arena_format(arena, "  (onrestart of %s)", lane->saved.onrestart->service);
    if (lane == lane->triggerd->queue_lane && step && step->kind == STEP_COMMAND)
        return arena_format(arena, "  (%s)", action_text(step->action, arena));
    return "";
}

static void explain_built_in(struct account *account, QueuedEvent__BuiltIn step) {
    if (step == QUEUED_EVENT__BUILT_IN__AWAIT_COLDBOOT)
        say(account, 1,
            "ueventd has not finished making the device nodes: see initctl why ueventd.");
    else if (step == QUEUED_EVENT__BUILT_IN__AWAIT_PROPERTIES)
        say(account, 1, "propd has not loaded the property files: see initctl why propd.");
    else if (step == QUEUED_EVENT__BUILT_IN__STOP_SERVICES ||
             step == QUEUED_EVENT__BUILT_IN__STOP_SPARED_SERVICES)
        say(account, 1, "initctl status shows the services that have not ended.");
}

/* Such as fsck, for mount_all. */
static bool runs_program(const struct task *task) {
    return task && task->waits_for_reply && task->ask_to == PROCESS__SVCD &&
           ((const SvcdRequest *)task->ask_request)->body_case == SVCD_REQUEST__BODY_RUN;
}

static void explain_command(struct account *account, const struct lane *lane) {
    struct arena *arena = &account->memory;
    struct lane_command in_hand = lane_command(lane);
    const struct rc_command *row = command_row(in_hand.command);
    if (!row)
        return;
    const char *first = expanded_word(account->triggerd, in_hand.command, 1, arena);
    if (first && strlen(first) > LONGEST_SUBJECT)
        first = NULL;
    if (row->id == RC_WAIT_FOR_PROP && first) {
        const char *value = expanded_word(account->triggerd, in_hand.command, 2, arena);
        say(account, 1, "%s, and must become '%s'.", property_text(first, arena),
            value ? value : "?");
        say_lines_for(account, 1,
                      &(struct goal){ .kind = GOAL_SET, .name = first, .value = value });
    } else if ((row->id == RC_EXEC || runs_program(lane->task)) &&
               strlen(in_hand.file) <= LONGEST_LINE) {
        Origin *origin = account->reply.awaited_exec = message_new(&origin__descriptor, arena);
        origin->file = bytes_of(in_hand.file);
        origin->line = in_hand.command->line;
    } else if (row->id == RC_EXEC_START && first) {
        account->reply.awaited_service = bytes_of(first);
    } else if (row->id == RC_WAIT && first) {
        say(account, 1, "%s does not exist yet. The command gives up at its timeout.", first);
    } else if (lane->task && lane->task->wait) {
        say(account, 1, "%s.", lane->task->wait);
    } else if (lane->task && !lane->saved.n_awaited) {
        say(account, 1, "It has not returned: it waits for a device, a file or the kernel.");
    } else {
        say(account, 1,
            "Another daemon, or a program that it runs, has not answered: "
            "see initctl status.");
    }
}

static void explain_step_in_hand(struct account *account) {
    struct triggerd *triggerd = account->triggerd;
    struct arena *arena = &account->memory;
    const struct lane *holder = holding_lane(triggerd);
    const struct queue_step *step = queue_peek(triggerd->queue);
    uint64_t first_idle_at = triggerd->record->saved.first_idle_at;
    if (holder) {
        say(account, 0, "The queue has been waiting for %s, at %s%s", time_waited(holder, arena),
            placed_step_text(holder, arena), section_text(holder, arena));
        if (lane_command(holder).command)
            explain_command(account, holder);
        else if (step)
            explain_built_in(account, step->event->built_in);
    } else if (step) {
        say(account, 0, "The queue is running, at %s%s",
            placed_step_text(triggerd->queue_lane, arena),
            section_text(triggerd->queue_lane, arena));
    } else if (queue_waiting(triggerd->queue) || triggerd->catching_up) {
        say(account, 0, "The queue is running, and is between two events.");
    } else if (first_idle_at) {
        account->reply.idle = true;
        say(account, 0, "The queue is idle. The boot finished %s ago.",
            duration_text(clock_now() - first_idle_at).text);
    } else {
        say(account, 0, "The queue is idle.");
    }
    if (step && step->event->depth > SUSPECT_DEPTH)
        say(account, 1, "This looks like a trigger loop: %u events in a row have led to it.",
            step->event->depth);
}

static void list_waiting_events(struct account *account) {
    const struct queue *queue = account->triggerd->queue;
    OWNED(buf_clear) struct buf names = { 0 };
    size_t waiting = queue_waiting(queue), place = 0;
    for (; place < waiting && place < MOST_EVENTS_LISTED; place++) {
        const QueuedEvent *event = queue_waiting_event(queue, place, &account->memory);
        if (event && event->kind != QUEUED_EVENT__KIND__BUILT_IN)
            buf_format(&names, "%s%s", names.len ? ", " : "", event_text(event, &account->memory));
    }
    if (place < waiting)
        buf_format(&names, " and %zu more", waiting - place);
    if (names.len)
        say(account, 0, "Events in the queue: %s.", buf_text(&names));
}

static void list_other_lanes(struct account *account) {
    struct arena *arena = &account->memory;
    const struct lane *lane, *holder = holding_lane(account->triggerd);
    size_t count = 0;
    TAILQ_FOREACH (lane, &account->triggerd->lanes, next)
        if (lane != holder && lane != account->triggerd->queue_lane && lane->saved.began &&
            count++ < MOST_LANES_LISTED)
            say(account, 0, "Beside the queue, for %s: %s%s", time_waited(lane, arena),
                placed_step_text(lane, arena), section_text(lane, arena));
}

void handle_explain_queue(void *self, const struct caller *caller, UNUSED const void *request) {
    struct account account = { .triggerd = self, .reply = TRIGGERD_REPLY__INIT };
    if (account.triggerd->saved.ending)
        say(&account, 0, "The system is shutting down, for '%s'.",
            account.triggerd->saved.power_value);
    explain_step_in_hand(&account);
    list_waiting_events(&account);
    list_other_lanes(&account);
    send_account(&account, caller);
}

/* A service's section runs up to the next one in its file. */
struct section {
    const KnownService *service;
    uint32_t end;
};

static void end_section_at(struct section *section, const char *file, uint32_t line) {
    if (line > section->service->line && line < section->end &&
        text_equal(file, section->service->file))
        section->end = line;
}

static void end_at_action(void *user, UNUSED uint32_t id, const ActionDef *action) {
    end_section_at(user, action->file, action->line);
}

static void end_at_service(void *user, const KnownService *service) {
    end_section_at(user, service->file, service->line);
}

/* These checks drop a whole definition. */
static bool rejects_section(const SavedFinding *finding) {
    static const char *const checks[] = { "duplicate-service", "bad-override", "bad-service",
                                          "bad-trigger", "missing-import" };
    for (size_t i = 0; i < ARRAY_LEN(checks); i++)
        if (text_equal(finding->check, checks[i]))
            return true;
    return false;
}

static void say_rejected_options(struct account *account, const KnownService *service,
                                 SavedFinding *const findings[], size_t count) {
    struct section section = { service, UINT32_MAX };
    actions_each(queue_actions(account->triggerd->queue), end_at_action, &section);
    known_services_each(account->triggerd, end_at_service, &section);
    for (size_t i = 0; i < count; i++)
        if (rejects_section(findings[i]))
            end_section_at(&section, bytes_text(findings[i]->origin->file),
                           findings[i]->origin->line);
    for (size_t i = 0, listed = 0; i < count && listed < MOST_FINDINGS_LISTED; i++) {
        const Origin *origin = findings[i]->origin;
        if (origin->line <= service->line || origin->line >= section.end ||
            !text_equal(bytes_text(origin->file), service->file))
            continue;
        const char *text = finding_text(findings[i], &account->memory);
        /* svcd gives that one, as the reason why the service can't start. */
        if (!strstr(service->refusal, findings[i]->text)) {
            say(account, 1, "A line of its definition was rejected: %s", text);
            listed++;
        }
    }
}

static void say_findings(struct account *account, const char *name, const KnownService *service) {
    struct arena *arena = &account->memory;
    size_t count, listed = 0;
    SavedFinding **findings = history_findings(account->triggerd, arena, &count);
    const char *quoted = arena_format(arena, "'%s'", name);
    for (size_t i = 0; i < count && listed < MOST_FINDINGS_LISTED; i++) {
        if (finding_is_unread_file(findings[i]) || !strstr(findings[i]->text, quoted) ||
            !(rejects_section(findings[i]) || text_equal(findings[i]->check, "limit")))
            continue;
        say(account, 1, "%s definition, at %s:%u, was ignored: %s", service ? "Another" : "Its",
            bytes_text(findings[i]->origin->file), findings[i]->origin->line, findings[i]->text);
        listed++;
    }
    if (service && count)
        say_rejected_options(account, service, findings, count);
    if (service || listed)
        return;
    for (size_t i = 0; i < count && listed < MOST_FINDINGS_LISTED; i++) {
        if (!finding_is_unread_file(findings[i]))
            continue;
        if (!listed++)
            say(account, 1, "It may be in a file that was not loaded:");
        say(account, 2, "%s", finding_text(findings[i], arena));
    }
}

static void offer_service(void *suggestion, const KnownService *service) {
    rc_suggestion_offer(suggestion, service->name);
}

static void suggest_service(struct account *account, const char *name) {
    struct rc_suggestion suggestion = { .wrong = name };
    known_services_each(account->triggerd, offer_service, &suggestion);
    if (suggestion.best[0])
        say(account, 1, "Did you mean %s?", suggestion.best);
}

static void explain_service(struct account *account, const Subject *subject) {
    const char *name = bytes_text(subject->service);
    const KnownService *service =
        state_get(account->triggerd->state, KIND_SERVICE, service_key(name),
                  &known_service__descriptor, &account->memory);
    if (subject->undefined)
        suggest_service(account, name);
    if (service || subject->undefined)
        say_findings(account, name, service);
    if (!subject->want_starters)
        return;
    struct goal goal = { .kind = GOAL_START, .name = name };
    for (size_t i = 0; i < subject->n_classes; i++)
        ARENA_PUSH(&account->memory, goal.classes, goal.n_classes,
                   (char *)bytes_text(subject->classes[i]));
    goal.interfaces = service ? service->interfaces : NULL;
    goal.n_interfaces = service ? service->n_interfaces : 0;
    say_lines_for(account, 1, &goal);
}

void handle_explain(void *self, const struct caller *caller, const void *request) {
    struct account account = { .triggerd = self, .reply = TRIGGERD_REPLY__INIT };
    const Subject *subject = ((const TriggerdRequest *)request)->explain;
    ProtobufCBinaryData name = subject->service.len ? subject->service : subject->property;
    if (!name.len || name.len > LONGEST_SUBJECT || !bytes_is_text(name)) {
        daemon_refuse(account.triggerd->daemon, caller, -EINVAL,
                      "give a service's or a property's name, as text of 1 to %d bytes",
                      LONGEST_SUBJECT);
        return;
    }
    if (subject->service.len)
        explain_service(&account, subject);
    else
        say_lines_for(&account, 1, &(struct goal){ .kind = GOAL_SET, .name = bytes_text(name) });
    send_account(&account, caller);
}
