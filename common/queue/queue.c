#include "queue/queue.h"
#include "state/message.h"
#include <stdlib.h>

/* What Android's own late-init triggers, and older releases raised by themselves. */
static const char *const boot_events[] = {
    "early-fs", "fs", "post-fs", "late-fs", "post-fs-data", "zygote-start", "early-boot", "boot",
};

struct queue {
    struct state *state;
    struct rc_properties properties;
    struct actions actions;
    SavedQueue saved;
    uint64_t end; /* the id of the next event */
    uint32_t *run_list;
    bool has_retired;
    struct queue_step step; /* valid while saved.matched */
    struct arena event_memory, action_memory;
};

static void save(struct queue *queue) {
    state_put(queue->state, KIND_QUEUE, 0, &queue->saved);
}

static void push(struct queue *queue, QueuedEvent *event, bool by_step) {
    if (by_step && queue->saved.matched)
        event->depth = queue->step.event->depth + 1;
    state_put(queue->state, KIND_EVENT, queue->end++, event);
}

void queue_add_built_in(struct queue *queue, QueuedEvent__BuiltIn step) {
    QueuedEvent event = QUEUED_EVENT__INIT;
    event.kind = QUEUED_EVENT__KIND__BUILT_IN;
    event.built_in = step;
    push(queue, &event, false);
}

void queue_trigger(struct queue *queue, const char *name, bool by_step) {
    QueuedEvent event = QUEUED_EVENT__INIT;
    event.kind = *name ? QUEUED_EVENT__KIND__NAMED : QUEUED_EVENT__KIND__CHECK;
    event.name = (char *)name;
    push(queue, &event, by_step);
    for (size_t i = 0; i < ARRAY_LEN(boot_events); i++) {
        if (!text_equal(name, boot_events[i]))
            continue;
        queue->saved.boot_events |= 1U << i;
        save(queue);
    }
}

void queue_property_changed(struct queue *queue, const char *name, const char *value,
                            bool by_step) {
    QueuedEvent event = QUEUED_EVENT__INIT;
    event.kind = QUEUED_EVENT__KIND__PROPERTY;
    event.name = (char *)name;
    event.value = (char *)value;
    if (queue->saved.property_triggers)
        push(queue, &event, by_step);
}

bool queue_has_property_triggers(const struct queue *queue) {
    return queue->saved.property_triggers;
}

bool queue_is_boot_event(const char *name) {
    for (size_t i = 0; i < ARRAY_LEN(boot_events); i++)
        if (text_equal(name, boot_events[i]))
            return true;
    return false;
}

void queue_begin_boot(struct queue *queue) {
    OWNED(arena_clear) struct arena arena = { 0 };
    bool charger = text_equal(rc_property(&queue->properties, "ro.bootmode", &arena), "charger");
    queue_add_built_in(queue, QUEUED_EVENT__BUILT_IN__SET_UP_CGROUPS);
    queue_trigger(queue, "early-init", false);
    queue_add_built_in(queue, QUEUED_EVENT__BUILT_IN__AWAIT_COLDBOOT);
    queue_add_built_in(queue, QUEUED_EVENT__BUILT_IN__WATCH_KEYCHORDS);
    queue_trigger(queue, "init", false);
    queue_trigger(queue, charger ? "charger" : "late-init", false);
    if (!charger)
        queue_add_built_in(queue, QUEUED_EVENT__BUILT_IN__RAISE_BOOT_EVENTS);
    queue_add_built_in(queue, QUEUED_EVENT__BUILT_IN__QUEUE_PROPERTY_TRIGGERS);
}

void queue_finish_event(struct queue *queue) {
    if (!queue->saved.matched)
        return;
    state_delete(queue->state, KIND_EVENT, queue->saved.front++);
    state_delete(queue->state, KIND_RUN_LIST, 0);
    if (queue->has_retired)
        state_delete_kind(queue->state, KIND_RETIRED_ACTION);
    free(queue->run_list);
    queue->run_list = NULL;
    queue->has_retired = false;
    queue->saved.matched = false;
    queue->saved.position = queue->saved.command = 0;
    queue->saved.steps_done++;
    queue->step = (struct queue_step){ 0 };
    arena_clear(&queue->event_memory);
    arena_clear(&queue->action_memory);
    save(queue);
}

static const ActionDef *read_action(struct queue *queue, uint32_t id) {
    arena_clear(&queue->action_memory);
    const ActionDef *action =
        state_get(queue->state, KIND_ACTION, id, &action_def__descriptor, &queue->action_memory);
    return action ? action
                  : state_get(queue->state, KIND_RETIRED_ACTION, id, &action_def__descriptor,
                              &queue->action_memory);
}

/* Sets the step from the saved place, or the first that exists after it. False if none does. */
static bool find_step(struct queue *queue) {
    SavedQueue *saved = &queue->saved;
    struct queue_step *step = &queue->step;
    step->number = saved->steps_done + 1;
    if (saved->position == 0) {
        step->kind = step->event->kind == QUEUED_EVENT__KIND__BUILT_IN ? STEP_BUILT_IN : STEP_EVENT;
        return true;
    }
    for (; saved->position <= step->n_actions; saved->position++, saved->command = 0) {
        if (!step->action)
            step->action = read_action(queue, queue->run_list[saved->position - 1]);
        if (step->action && saved->command < step->action->n_commands) {
            step->kind = STEP_COMMAND;
            step->index = saved->command;
            step->command = step->action->commands[step->index];
            return true;
        }
        step->action = NULL;
    }
    return false;
}

void queue_finish_step(struct queue *queue) {
    if (!queue->saved.matched)
        return;
    if (queue->saved.position == 0)
        queue->saved.position = 1;
    else
        queue->saved.command++;
    queue->saved.steps_done++;
    if (find_step(queue))
        save(queue);
    else
        queue_finish_event(queue);
}

/* True if the event is no step for the caller. */
static bool run_own_step(struct queue *queue, QueuedEvent__BuiltIn step) {
    if (step == QUEUED_EVENT__BUILT_IN__ENABLE_PROPERTY_TRIGGERS)
        queue->saved.property_triggers = true;
    if (step == QUEUED_EVENT__BUILT_IN__QUEUE_PROPERTY_TRIGGERS) {
        queue_add_built_in(queue, QUEUED_EVENT__BUILT_IN__ENABLE_PROPERTY_TRIGGERS);
        queue_trigger(queue, "", false);
        return true;
    }
    if (step != QUEUED_EVENT__BUILT_IN__RAISE_BOOT_EVENTS)
        return false;
    for (size_t i = 0; !queue->actions.trigger_boot && i < ARRAY_LEN(boot_events); i++)
        if (!(queue->saved.boot_events >> i & 1))
            queue_trigger(queue, boot_events[i], false);
    return true;
}

static const QueuedEvent *read_event(const struct queue *queue, uint64_t id, struct arena *arena) {
    return state_get(queue->state, KIND_EVENT, id, &queued_event__descriptor, arena);
}

const struct queue_step *queue_step(struct queue *queue) {
    struct queue_step *step = &queue->step;
    while (!queue->saved.matched && queue->saved.front < queue->end) {
        queue->saved.matched = true;
        step->event = read_event(queue, queue->saved.front, &queue->event_memory);
        if (!step->event || run_own_step(queue, step->event->built_in)) {
            queue_finish_event(queue);
            continue;
        }
        queue->run_list =
            actions_match(&queue->actions, step->event, &queue->properties, &step->n_actions);
        if (step->n_actions)
            state_put_bytes(queue->state, KIND_RUN_LIST, 0,
                            (struct span){ (const uint8_t *)queue->run_list,
                                           step->n_actions * sizeof(*queue->run_list) });
        find_step(queue);
        save(queue);
    }
    return queue_peek(queue);
}

const struct queue_step *queue_peek(const struct queue *queue) {
    return queue->saved.matched ? &queue->step : NULL;
}

void queue_drop_all(struct queue *queue) {
    queue_finish_event(queue);
    state_delete_kind(queue->state, KIND_EVENT);
    queue->saved.front = queue->end;
    queue->saved.property_triggers = false;
    save(queue);
}

size_t queue_waiting(const struct queue *queue) {
    return (size_t)(queue->end - queue->saved.front) - (queue->saved.matched ? 1 : 0);
}

const QueuedEvent *queue_waiting_event(const struct queue *queue, size_t place,
                                       struct arena *arena) {
    return read_event(queue, queue->end - queue_waiting(queue) + place, arena);
}

struct actions *queue_actions(struct queue *queue) {
    return &queue->actions;
}

struct removal {
    struct queue *queue;
    bool (*which)(void *user, const ActionDef *action);
    void *user;
    size_t place; /* in the run list, which is in parse order too */
};

static void remove_if_picked(void *user, uint32_t id, const ActionDef *action) {
    struct removal *removal = user;
    struct queue *queue = removal->queue;
    if (!removal->which(removal->user, action))
        return;
    state_delete(queue->state, KIND_ACTION, id);
    while (removal->place < queue->step.n_actions && queue->run_list[removal->place] < id)
        removal->place++;
    if (removal->place < queue->step.n_actions && queue->run_list[removal->place] == id) {
        state_put(queue->state, KIND_RETIRED_ACTION, id, action);
        queue->has_retired = true;
    }
}

void queue_remove_actions(struct queue *queue, bool (*which)(void *user, const ActionDef *action),
                          void *user) {
    actions_each(&queue->actions, remove_if_picked, &(struct removal){ queue, which, user, 0 });
    actions_load(&queue->actions, queue->state);
}

/* After damage the ids may have gaps. The events then move up behind one another. */
static void find_events(struct queue *queue) {
    size_t count;
    OWNED(memory_drop) uint64_t *ids = state_ids(queue->state, KIND_EVENT, &count);
    if (!count || ids[0] != queue->saved.front || ids[0] > INT64_MAX) {
        queue->saved.matched = false;
        queue->saved.front = count || queue->saved.front > INT64_MAX ? 0 : queue->saved.front;
    }
    queue->end = queue->saved.front;
    for (size_t i = 0; i < count; i++, queue->end++) {
        struct span bytes;
        if (ids[i] == queue->end || !state_find(queue->state, KIND_EVENT, ids[i], &bytes))
            continue;
        OWNED(buf_clear) struct buf copy = { 0 };
        buf_add(&copy, bytes.data, bytes.len);
        state_delete(queue->state, KIND_EVENT, ids[i]);
        state_put_bytes(queue->state, KIND_EVENT, queue->end, buf_span(&copy));
    }
}

static void resume_event(struct queue *queue) {
    struct span run_list;
    if (state_find(queue->state, KIND_RUN_LIST, 0, &run_list)) {
        queue->step.n_actions = run_list.len / sizeof(*queue->run_list);
        queue->run_list = memcpy(must_alloc(run_list.len), run_list.data, run_list.len);
    }
    queue->has_retired = true;
    queue->step.event = read_event(queue, queue->saved.front, &queue->event_memory);
    if (!queue->step.event || !find_step(queue))
        queue_finish_event(queue);
}

struct queue *queue_open(struct state *state, struct rc_properties properties) {
    OWNED(arena_clear) struct arena arena = { 0 };
    const SavedQueue *saved = state_get(state, KIND_QUEUE, 0, &saved_queue__descriptor, &arena);
    struct queue *queue = must_alloc(sizeof(*queue));
    queue->state = state;
    queue->properties = properties;
    queue->saved = saved ? *saved : (SavedQueue)SAVED_QUEUE__INIT;
    queue->saved.base.n_unknown_fields = 0;
    actions_load(&queue->actions, state);
    find_events(queue);
    if (queue->saved.matched)
        resume_event(queue);
    else
        queue->saved.position = queue->saved.command = 0;
    return queue;
}

void queue_close(struct queue *queue) {
    if (!queue)
        return;
    actions_clear(&queue->actions);
    arena_clear(&queue->event_memory);
    arena_clear(&queue->action_memory);
    free(queue->run_list);
    free(queue);
}

void queue_format_event(const QueuedEvent *event, struct buf *out) {
    static const char *const built_ins[] = {
        [QUEUED_EVENT__BUILT_IN__AWAIT_PROPERTIES] = "wait for the boot properties",
        [QUEUED_EVENT__BUILT_IN__LOAD_SCRIPTS] = "load the rc files",
        [QUEUED_EVENT__BUILT_IN__SET_UP_CGROUPS] = "set up cgroups",
        [QUEUED_EVENT__BUILT_IN__HARDEN_KERNEL] = "harden the kernel",
        [QUEUED_EVENT__BUILT_IN__AWAIT_COLDBOOT] = "wait for coldboot",
        [QUEUED_EVENT__BUILT_IN__WATCH_KEYCHORDS] = "watch keychords",
        [QUEUED_EVENT__BUILT_IN__RAISE_BOOT_EVENTS] = "raise the boot events",
        [QUEUED_EVENT__BUILT_IN__QUEUE_PROPERTY_TRIGGERS] = "queue property triggers",
        [QUEUED_EVENT__BUILT_IN__ENABLE_PROPERTY_TRIGGERS] = "enable property triggers",
        [QUEUED_EVENT__BUILT_IN__PREPARE_SHUTDOWN] = "prepare the shutdown",
        [QUEUED_EVENT__BUILT_IN__STOP_SERVICES] = "stop the services",
        [QUEUED_EVENT__BUILT_IN__STOP_SPARED_SERVICES] = "stop the spared services",
        [QUEUED_EVENT__BUILT_IN__UNMOUNT] = "unmount",
        [QUEUED_EVENT__BUILT_IN__END_SYSTEM] = "end the system",
        [QUEUED_EVENT__BUILT_IN__RELEASE_VOLUMES] = "have vold release its volumes",
    };
    size_t built_in = (size_t)event->built_in;
    if (event->kind == QUEUED_EVENT__KIND__PROPERTY)
        buf_format(out, "property:%s=%s", event->name, event->value);
    else if (event->kind == QUEUED_EVENT__KIND__CHECK)
        buf_add_text(out, "check of all property triggers");
    else if (built_in < ARRAY_LEN(built_ins) && built_ins[built_in])
        buf_add_text(out, built_ins[built_in]);
    else
        buf_add_text(out, event->name);
}

void queue_describe(const struct queue *queue, struct buf *out) {
    const SavedQueue *saved = &queue->saved;
    buf_format(out, "actions %zu, keys %zu, waiting %zu, step %llu at %u.%u, triggers %d, boot %x",
               queue->actions.count, queue->actions.n_keys, queue_waiting(queue),
               (unsigned long long)saved->steps_done, saved->position, saved->command,
               saved->property_triggers, saved->boot_events);
    if (saved->matched)
        queue_format_event(queue->step.event, out);
    for (size_t i = 0; i < queue->step.n_actions; i++)
        buf_format(out, " %u", queue->run_list[i]);
}
