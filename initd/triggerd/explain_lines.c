/* explain_lines.c: a line has not run because its event has not happened or a condition is false.
 * Other lines would raise that event or set that property, so the search goes on with those. */
#include "base/clock.h"
#include "props/props.h"
#include "triggerd/explain.h"
#include "triggerd/history.h"
#include "triggerd/load.h"
#include "triggerd/wording.h"

enum { MOST_SEARCHES = 10, MOST_LINES = 6, MOST_NESTED_LINES = 3, DEEPEST = 7 };
enum { MOST_CONDITIONS = 8, QUEUE_LOOKAHEAD = 2000 };

struct line {
    const ActionDef *action;     /* or else */
    const KnownService *service; /* whose onrestart it is */
    size_t index;
};

struct search {
    struct account *account;
    const struct goal *goal;
    struct line lines[MOST_LINES];
    size_t most, count;
};

static bool starts_service(enum rc_command_id id, const Command *command, const char *target,
                           const struct goal *goal) {
    switch (id) {
    case RC_RESTART:
        /* With --only-if-running it starts nothing. */
        return command->n_words == 2 && text_equal(target, goal->name);
    case RC_START:
    case RC_EXEC_START:
    case RC_ENABLE:
        return text_equal(target, goal->name);
    case RC_CLASS_START:
    case RC_CLASS_RESTART:
        return target && text_is_among(target, goal->classes, goal->n_classes);
    case RC_INTERFACE_START:
    case RC_INTERFACE_RESTART:
        return target && text_is_among(target, goal->interfaces, goal->n_interfaces);
    default:
        return false;
    }
}

static bool is_done_by_mount_all(const struct goal *goal) {
    if (goal->kind == GOAL_RAISE)
        return text_equal(goal->name, "nonencrypted");
    return goal->kind == GOAL_SET && text_equal(goal->name, "ro.crypto.state");
}

static bool serves_goal(const struct search *search, const Command *command) {
    const struct goal *goal = search->goal;
    const struct triggerd *triggerd = search->account->triggerd;
    const struct rc_command *row = command_row(command);
    if (row && row->id == RC_MOUNT_ALL)
        return is_done_by_mount_all(goal) &&
               !text_is_among("--early", command->words, command->n_words);
    if (!row || command->n_words < 2)
        return false;
    OWNED(arena_clear) struct arena arena = { 0 };
    const char *last = expanded_word(triggerd, command, command->n_words - 1, &arena);
    if (goal->kind == GOAL_START)
        return last && starts_service(row->id, command, last, goal);
    if (goal->kind == GOAL_RAISE)
        return last && row->id == RC_TRIGGER && text_equal(last, goal->name);
    const char *name = row->id == RC_SETPROP ? expanded_word(triggerd, command, 1, &arena) : NULL;
    if (!name || command->n_words != 3 || !text_equal(name, goal->name))
        return false;
    /* A value that is expanded may be another by the time that the line runs. */
    return !goal->value || strchr(command->words[2], '$') ||
           text_equal(command->words[2], goal->value);
}

static void search_action(void *user, UNUSED uint32_t id, const ActionDef *action) {
    struct search *search = user;
    for (size_t i = 0; i < action->n_commands; i++)
        if (serves_goal(search, action->commands[i]) && search->count++ < search->most)
            search->lines[search->count - 1] =
                (struct line){ .action = message_copy(action, &search->account->memory),
                               .index = i };
}

static void search_service(void *user, const KnownService *service) {
    struct search *search = user;
    for (size_t i = 0; i < service->n_onrestart; i++)
        if (serves_goal(search, service->onrestart[i]) && search->count++ < search->most)
            search->lines[search->count - 1] =
                (struct line){ .service = message_copy(service, &search->account->memory),
                               .index = i };
}

static const char *ago(uint64_t time, struct arena *arena) {
    return arena_format(arena, "%s ago", duration_text(clock_now() - time).text);
}

/* ", behind FILE:LINE: command", or nothing if the queue is not held. */
static const char *behind_text(struct account *account) {
    const struct lane *holder = holding_lane(account->triggerd);
    return holder ? arena_format(&account->memory, ", behind %s",
                                 placed_step_text(holder, &account->memory))
                  : "";
}

static bool is_queued(const struct triggerd *triggerd, const char *name) {
    for (size_t place = 0; place < queue_waiting(triggerd->queue) && place < QUEUE_LOOKAHEAD;
         place++) {
        OWNED(arena_clear) struct arena arena = { 0 };
        const QueuedEvent *event = queue_waiting_event(triggerd->queue, place, &arena);
        if (event && event->kind == QUEUED_EVENT__KIND__NAMED && text_equal(event->name, name))
            return true;
    }
    return false;
}

/* Returns how many there are. */
static size_t say_false_conditions(struct account *account, int depth, const ActionDef *action) {
    size_t count = 0;
    for (size_t i = 0; i < action->n_conditions; i++) {
        const Condition *condition = action->conditions[i];
        if (condition_holds(condition, &system_properties) || count++ >= MOST_CONDITIONS)
            continue;
        say(account, depth, "The condition property:%s=%s is false: %s.", condition->name,
            condition->value, property_text(condition->name, &account->memory));
        const char *value = text_equal(condition->value, "*") ? NULL : condition->value;
        say_lines_for(account, depth,
                      &(struct goal){ .kind = GOAL_SET, .name = condition->name, .value = value });
    }
    return count;
}

static void say_why_event_passed(struct account *account, int depth, const ActionDef *action,
                                 uint64_t happened) {
    bool maybe_new = history_load_time(account->triggerd) > happened;
    const char *reason = !action->n_conditions ? "before this action was loaded"
                         : maybe_new
                             ? "but a condition was false then, or this action was not loaded yet"
                             : "but a condition was false then";
    say(account, depth, "The event %s happened %s, %s. Past events are not replayed.",
        action->event, ago(happened, &account->memory), reason);
}

static void say_why_not_run(struct account *account, int depth, const ActionDef *action) {
    struct triggerd *triggerd = account->triggerd;
    uint64_t happened = *action->event ? history_event_time(triggerd, action->event) : 0;
    if (*action->event && is_queued(triggerd, action->event)) {
        say(account, depth, "The event %s is queued%s.", action->event, behind_text(account));
    } else if (happened) {
        say_why_event_passed(account, depth, action, happened);
    } else if (*action->event) {
        say(account, depth, "The event %s has not happened.", action->event);
        say_lines_for(account, depth, &(struct goal){ .kind = GOAL_RAISE, .name = action->event });
    }
    if (say_false_conditions(account, depth, action) || *action->event)
        return;
    if (!queue_has_property_triggers(triggerd->queue))
        say(account, depth, "Its conditions hold, but property triggers begin later in the boot%s.",
            behind_text(account));
    else if (queue_peek(triggerd->queue) || queue_waiting(triggerd->queue))
        say(account, depth, "Its conditions hold, and the queue has not come to it%s.",
            behind_text(account));
    else
        say(account, depth,
            "Its conditions hold, but no such property has been set since it was loaded.");
}

/* Whether the line belongs to the event in hand, and is still to run. */
static bool is_next_in_event(const struct triggerd *triggerd, struct line line) {
    const struct queue_step *step = queue_peek(triggerd->queue);
    if (!step || step->kind != STEP_COMMAND)
        return false;
    if (action_digest(step->action) == action_digest(line.action))
        return line.index >= step->index;
    if (step->event->kind != QUEUED_EVENT__KIND__NAMED ||
        !text_equal(step->event->name, line.action->event) ||
        history_action_time(triggerd, line.action) >=
            history_event_time(triggerd, step->event->name))
        return false;
    for (size_t i = 0; i < line.action->n_conditions; i++)
        if (!condition_holds(line.action->conditions[i], &system_properties))
            return false;
    return true;
}

/* A setprop may have been listed only because its value is expanded. */
static void say_other_value(struct account *account, int depth, const Command *command,
                            const struct goal *goal) {
    if (!goal->value || command_row(command)->id != RC_SETPROP)
        return;
    const char *value = expanded_word(account->triggerd, command, 2, &account->memory);
    if (!value)
        say(account, depth, "Its value can't be expanded now.");
    else if (!text_equal(value, goal->value))
        say(account, depth, "Its value expands to '%s' now, not to '%s'.", value, goal->value);
}

static bool is_overwritten(const Command *command, const struct goal *goal) {
    return goal->value && command_row(command)->id == RC_SETPROP &&
           text_equal(command->words[2], goal->value) && !props_equal(goal->name, goal->value);
}

static void say_line(struct account *account, int depth, struct line line,
                     const struct goal *goal) {
    struct arena *arena = &account->memory;
    if (line.service) {
        const Command *command = line.service->onrestart[line.index];
        say(account, depth, "%s:%u: %s  (onrestart of %s)", line.service->file, command->line,
            command_text(command, arena), line.service->name);
        return;
    }
    const Command *command = line.action->commands[line.index];
    say(account, depth, "%s:%u: %s  (%s, line %u)", line.action->file, command->line,
        command_text(command, arena), action_text(line.action, arena), line.action->line);
    say_other_value(account, depth + 1, command, goal);
    uint64_t ran = history_action_time(account->triggerd, line.action);
    const char *failure = history_failure(account->triggerd, line.action, line.index, arena);
    if (is_next_in_event(account->triggerd, line))
        say(account, depth + 1, "It comes later in the event at hand%s.", behind_text(account));
    else if (failure)
        say(account, depth + 1, "It ran %s, and failed: %s", ago(ran, arena), failure);
    else if (ran && is_overwritten(command, goal))
        say(account, depth + 1,
            "It ran %s, but a later set has replaced that value: see initctl why --prop %s.",
            ago(ran, arena), goal->name);
    else if (ran)
        say(account, depth + 1, "It ran %s.", ago(ran, arena));
    else if (history_is_full(account->triggerd))
        say(account, depth + 1,
            "Too many actions or events have passed to tell whether it has run.");
    else
        say_why_not_run(account, depth + 1, line.action);
}

/* What raises an event, or sets a property, without an rc line that says so. */
static const char *built_in_source(struct account *account, const struct goal *goal) {
    static const char *const sources[][2] = {
        { "early-init", "The boot raises it" },
        { "init", "The boot raises it" },
        { "late-init", "The boot raises it, unless ro.bootmode is charger" },
        { "charger", "The boot raises it if ro.bootmode is charger" },
        { "shutdown", "A shutdown or a reboot raises it" },
    };
    const char *service = text_after(goal->name, "init.svc.");
    if (goal->kind == GOAL_SET && service)
        return arena_format(&account->memory, "svcd sets it: see initctl why %s", service);
    if (is_done_by_mount_all(goal))
        return goal->kind == GOAL_SET ? "mount_all sets it, but no rc line runs mount_all"
                                      : "mount_all raises it, but no rc line runs mount_all; "
                                        "`initctl trigger nonencrypted` stands in";
    if (goal->kind != GOAL_RAISE)
        return NULL;
    for (size_t i = 0; i < ARRAY_LEN(sources); i++)
        if (text_equal(goal->name, sources[i][0]))
            return sources[i][1];
    if (text_after(goal->name, "service-exited-"))
        return "That service's exit raises it";
    if (text_after(goal->name, "device-added-") || text_after(goal->name, "device-removed-"))
        return "ueventd raises it for that device";
    if (!queue_actions(account->triggerd->queue)->trigger_boot && queue_is_boot_event(goal->name) &&
        !props_equal("ro.bootmode", "charger"))
        return arena_format(&account->memory, "The boot raises it after late-init%s",
                            behind_text(account));
    return NULL;
}

static void say_no_line(struct account *account, int depth, const struct goal *goal) {
    const char *source = built_in_source(account, goal);
    if (source)
        say(account, depth, "%s.", source);
    else if (goal->kind == GOAL_START)
        say(account, depth, "No rc line starts it%s; `initctl start %s` does.",
            goal->n_classes ? " or its class" : "", goal->name);
    else if (goal->kind == GOAL_RAISE)
        say(account, depth, "No rc line triggers it; `initctl trigger %s` does.", goal->name);
    else if (goal->value)
        say(account, depth, "No rc line sets it to '%s': a program or a property file must.",
            goal->value);
    else
        say(account, depth, "No rc line sets it: that is left to a program or a property file.");
}

/* False if the same was looked for before, or the answer is long enough. */
static bool begin_search(struct account *account, int depth, const struct goal *goal) {
    char *key = arena_format(&account->memory, "%d %s %s", goal->kind, goal->name,
                             goal->value ? goal->value : "*");
    if (text_is_among(key, (char *const *)account->searches, account->n_searches))
        return false;
    if (account->n_searches >= MOST_SEARCHES || depth > DEEPEST) {
        if (goal->kind == GOAL_SET)
            say(account, depth, "initctl why --prop %s goes on from here.", goal->name);
        return false;
    }
    ARENA_PUSH(&account->memory, account->searches, account->n_searches, key);
    return true;
}

void say_lines_for(struct account *account, int depth, const struct goal *goal) {
    static const char *const verbs[] = { "start", "set", "trigger" };
    if (!begin_search(account, depth, goal))
        return;
    struct search search = { account, goal, .most = depth > 1 ? MOST_NESTED_LINES : MOST_LINES };
    actions_each(queue_actions(account->triggerd->queue), search_action, &search);
    known_services_each(account->triggerd, search_service, &search);
    daemon_show_progress(account->triggerd->daemon);
    if (!search.count) {
        say_no_line(account, depth, goal);
        return;
    }
    say(account, depth, "%s would %s it:", search.count == 1 ? "This line" : "These lines",
        verbs[goal->kind]);
    for (size_t i = 0; i < search.count && i < search.most; i++)
        say_line(account, depth + 1, search.lines[i], goal);
    if (search.count > search.most)
        say(account, depth + 1, "and %zu more", search.count - search.most);
}
