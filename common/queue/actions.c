#include "queue/actions.h"
#include "base/hash.h"
#include <stdlib.h>

enum { FEWEST_CHAINS = 16 };

struct action_key {
    uint32_t hash, action;
    uint32_t next; /* 1 + a place in keys, or 0 */
};

static uint32_t event_hash(const char *event) {
    return (uint32_t)hash_bytes(span_of(event), 0);
}

static uint32_t condition_hash(const char *name, const char *value) {
    return (uint32_t)hash_bytes(span_of(value), hash_bytes(span_of(name), 1));
}

static void chain_key(struct actions *actions, size_t place) {
    uint32_t *first = &actions->chains[actions->keys[place].hash & (actions->n_chains - 1)];
    actions->keys[place].next = *first;
    *first = (uint32_t)place + 1;
}

static void add_key(struct actions *actions, uint32_t hash, uint32_t action) {
    ARRAY_PUSH(actions->keys, actions->n_keys, (struct action_key){ hash, action, 0 });
    if (actions->n_keys <= actions->n_chains) {
        chain_key(actions, actions->n_keys - 1);
        return;
    }
    free(actions->chains);
    actions->n_chains = actions->n_chains ? actions->n_chains * 2 : FEWEST_CHAINS;
    actions->chains = must_alloc(actions->n_chains * sizeof(*actions->chains));
    for (size_t place = 0; place < actions->n_keys; place++)
        chain_key(actions, place);
}

static void index_action(void *user, uint32_t id, const ActionDef *action) {
    struct actions *actions = user;
    actions->count++;
    if (id > actions->last_id)
        actions->last_id = id;
    /* Those with no event also stand under the empty name, for the one-time check. */
    add_key(actions, event_hash(action->event), id);
    for (size_t i = 0; !*action->event && i < action->n_conditions; i++)
        add_key(actions, condition_hash(action->conditions[i]->name, action->conditions[i]->value),
                id);
    for (size_t i = 0; i < action->n_commands; i++) {
        const Command *command = action->commands[i];
        actions->trigger_boot |= command->n_words == 2 &&
                                 text_equal(command->words[0], "trigger") &&
                                 text_equal(command->words[1], "boot");
    }
}

void actions_each(const struct actions *actions,
                  void (*visit)(void *user, uint32_t id, const ActionDef *action), void *user) {
    size_t count;
    OWNED(memory_drop) uint64_t *ids = state_ids(actions->state, KIND_ACTION, &count);
    for (size_t i = 0; i < count; i++) {
        OWNED(arena_clear) struct arena arena = { 0 };
        const ActionDef *action =
            state_get(actions->state, KIND_ACTION, ids[i], &action_def__descriptor, &arena);
        if (action)
            visit(user, (uint32_t)ids[i], action);
    }
}

void actions_clear(struct actions *actions) {
    free(actions->keys);
    free(actions->chains);
    *actions = (struct actions){ 0 };
}

void actions_load(struct actions *actions, struct state *state) {
    actions_clear(actions);
    actions->state = state;
    size_t n_retired;
    OWNED(memory_drop) uint64_t *retired = state_ids(state, KIND_RETIRED_ACTION, &n_retired);
    actions->last_id = n_retired ? (uint32_t)retired[n_retired - 1] : 0;
    actions_each(actions, index_action, actions);
}

void actions_add(struct actions *actions, const ActionDef *action) {
    state_put(actions->state, KIND_ACTION, actions->last_id + 1, action);
    index_action(actions, actions->last_id + 1, action);
}

bool condition_holds(const Condition *condition, const struct rc_properties *properties) {
    OWNED(buf_clear) struct buf value = { 0 };
    if (properties->get)
        properties->get(properties->user, condition->name, &value);
    return text_equal(condition->value, "*") ? value.len > 0
                                             : text_equal(condition->value, buf_text(&value));
}

static bool matches(const ActionDef *action, const QueuedEvent *event,
                    const struct rc_properties *properties) {
    bool is_change = event->kind == QUEUED_EVENT__KIND__PROPERTY, names_change = false;
    if (!text_equal(action->event, is_change ? "" : event->name))
        return false;
    for (size_t i = 0; i < action->n_conditions; i++) {
        const Condition *condition = action->conditions[i];
        if (is_change && text_equal(condition->name, event->name))
            names_change =
                text_equal(condition->value, "*") || text_equal(condition->value, event->value);
        else if (!condition_holds(condition, properties))
            return false;
    }
    return names_change || !is_change;
}

static void collect(const struct actions *actions, uint32_t hash, uint32_t **ids, size_t *count) {
    uint32_t next = actions->n_chains ? actions->chains[hash & (actions->n_chains - 1)] : 0;
    for (; next; next = actions->keys[next - 1].next)
        if (actions->keys[next - 1].hash == hash)
            ARRAY_PUSH(*ids, *count, actions->keys[next - 1].action);
}

bool actions_await_event(const struct actions *actions, const char *name) {
    OWNED(memory_drop) uint32_t *ids = NULL;
    size_t count = 0;
    collect(actions, event_hash(name), &ids, &count);
    return count > 0;
}

static int compare_ids(const void *left, const void *right) {
    uint32_t a = *(const uint32_t *)left, b = *(const uint32_t *)right;
    return (a > b) - (a < b);
}

uint32_t *actions_match(const struct actions *actions, const QueuedEvent *event,
                        const struct rc_properties *properties, size_t *count) {
    uint32_t *ids = NULL, last = 0;
    size_t n_candidates = 0;
    if (event->kind == QUEUED_EVENT__KIND__PROPERTY) {
        collect(actions, condition_hash(event->name, event->value), &ids, &n_candidates);
        collect(actions, condition_hash(event->name, "*"), &ids, &n_candidates);
    } else if (event->kind != QUEUED_EVENT__KIND__BUILT_IN) {
        collect(actions, event_hash(event->name), &ids, &n_candidates);
    }
    *count = 0;
    if (!ids)
        return NULL;
    qsort(ids, n_candidates, sizeof(*ids), compare_ids);
    for (size_t i = 0; i < n_candidates; i++) {
        if (ids[i] == last)
            continue;
        OWNED(arena_clear) struct arena arena = { 0 };
        const ActionDef *action =
            state_get(actions->state, KIND_ACTION, last = ids[i], &action_def__descriptor, &arena);
        if (action && matches(action, event, properties))
            ids[(*count)++] = last;
    }
    return ids;
}
