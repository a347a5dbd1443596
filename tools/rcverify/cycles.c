/* cycles.c: actions that keep each other running, through trigger and setprop.
 *
 * The graph has a node for each action, and one for each cause: an event, or a property with a
 * value. A cause leads to the actions that it starts, and an action to what its commands cause. */
#include "checker.h"
#include "props/rules.h"
#include <stdlib.h>

enum { CAUSES_SHOWN = 8 };

struct edge {
    struct node *to;
    const Command *command; /* NULL from a cause */
};

struct node {
    const char *cause; /* or else */
    const ActionDef *action;
    struct edge *edges;
    size_t n_edges, n_followed;
    enum { UNSEEN, ON_PATH, DONE } state;
    struct node *came_from;
};

struct graph {
    struct checker *checker;
    struct arena arena;
    struct map causes;
    struct node **starts;
    size_t n_starts;
};

static struct node *cause_node(struct graph *graph, const char *name, const char *value) {
    const char *cause = value ? arena_format(&graph->arena, "property:%s=%s", name, value) : name;
    struct node *node = map_get(&graph->causes, cause);
    if (!node) {
        node = arena_alloc(&graph->arena, sizeof(*node));
        node->cause = cause;
        map_put(&graph->causes, cause, node);
        ARENA_PUSH(&graph->arena, graph->starts, graph->n_starts, node);
    }
    return node;
}

static void connect_nodes(struct graph *graph, struct node *from, struct node *to,
                          const Command *command) {
    ARENA_PUSH(&graph->arena, from->edges, from->n_edges, (struct edge){ to, command });
}

/* Adds what the commands cause, and notes the last value that each property is given. */
static void add_effects(struct graph *graph, struct node *node, struct map *last_values) {
    for (size_t i = 0; i < node->action->n_commands; i++) {
        const Command *command = node->action->commands[i];
        char *const *words = command->words;
        if (text_equal(words[0], "trigger"))
            connect_nodes(graph, node, cause_node(graph, words[1], NULL), command);
        if (!text_equal(words[0], "setprop") || prop_is_read_only(words[1]))
            continue;
        map_put(last_values, words[1], words[2]);
        connect_nodes(graph, node, cause_node(graph, words[1], words[2]), command);
        connect_nodes(graph, node, cause_node(graph, words[1], "*"), command);
    }
}

static bool is_switched_off(const Condition *condition, const struct map *last_values) {
    const char *value = map_get(last_values, condition->name);
    if (!value || strchr(value, '$'))
        return false;
    return text_equal(condition->value, "*") ? !*value : !text_equal(condition->value, value);
}

/* An action that makes one of its own conditions false can start again only through that one. */
static void add_action(struct graph *graph, const ActionDef *action) {
    struct node *node = arena_alloc(&graph->arena, sizeof(*node));
    node->action = action;
    OWNED(map_clear) struct map last_values = { 0 };
    add_effects(graph, node, &last_values);
    size_t n_off = 0;
    for (size_t i = 0; i < action->n_conditions; i++)
        n_off += is_switched_off(action->conditions[i], &last_values);
    if (*action->event && n_off == 0)
        connect_nodes(graph, cause_node(graph, action->event, NULL), node, NULL);
    for (size_t i = 0; !*action->event && i < action->n_conditions; i++) {
        const Condition *condition = action->conditions[i];
        if (n_off != is_switched_off(condition, &last_values))
            continue;
        /* "setprop a ${a}" gives a whatever value started the action. */
        const char *same = arena_format(&graph->arena, "${%s}", condition->name);
        const char *last = map_get(&last_values, condition->name);
        if (last && text_equal(last, same))
            connect_nodes(graph, cause_node(graph, condition->name, same), node, NULL);
        connect_nodes(graph, cause_node(graph, condition->name, condition->value), node, NULL);
    }
}

/* Whether two actions of a short cycle want different values of a property that none of them sets,
 * so that they never both run. */
static bool is_contradictory(const struct node *first, const struct node *last) {
    OWNED(map_clear) struct map set = { 0 };
    OWNED(map_clear) struct map wanted = { 0 };
    size_t length = 0;
    for (const struct node *node = last; node != first->came_from; node = node->came_from) {
        if (++length > 2 * CAUSES_SHOWN)
            return false;
        for (size_t i = 0; node->action && i < node->n_edges; i++)
            if (text_equal(node->edges[i].command->words[0], "setprop"))
                map_put(&set, node->edges[i].command->words[1], &set);
    }
    for (const struct node *node = last; node != first->came_from; node = node->came_from) {
        for (size_t i = 0; node->action && i < node->action->n_conditions; i++) {
            const Condition *condition = node->action->conditions[i];
            const char *other = map_get(&wanted, condition->name);
            if (map_get(&set, condition->name) || text_equal(condition->value, "*"))
                continue;
            if (other && !text_equal(other, condition->value))
                return true;
            map_put(&wanted, condition->name, condition->value);
        }
    }
    return false;
}

/* The path runs from first to last, and the edge just followed leads back to first. */
static void report_cycle(struct graph *graph, const struct node *first, const struct node *last) {
    const struct node *closer = last->action ? last : last->came_from;
    const struct edge *edge = &closer->edges[closer->n_followed - 1];
    const char *chain = edge->to->cause;
    const struct node *node = closer;
    for (unsigned shown = 0; node != first && shown < CAUSES_SHOWN;) {
        node = node->came_from;
        if (node->cause) {
            chain = arena_format(&graph->arena, "%s -> %s", node->cause, chain);
            shown++;
        }
    }
    if (node != first || first->action)
        chain = arena_format(&graph->arena, "%s -> %s%s", edge->to->cause,
                             node != first ? "... -> " : "", chain);
    bool by_trigger = text_equal(edge->command->words[0], "trigger");
    checker_warn(graph->checker, (struct place){ closer->action->file, edge->command->line },
                 by_trigger ? "trigger-cycle" : "property-loop", "%s: %s",
                 by_trigger ? "this trigger closes a cycle" : "this setprop feeds its own trigger",
                 chain);
}

static void search_from(struct graph *graph, struct node *node) {
    if (node->state != UNSEEN)
        return;
    node->state = ON_PATH;
    while (node) {
        if (node->n_followed == node->n_edges) {
            node->state = DONE;
            node = node->came_from;
            continue;
        }
        struct node *next = node->edges[node->n_followed++].to;
        if (next->state == ON_PATH && !is_contradictory(next, node)) {
            report_cycle(graph, next, node);
        } else if (next->state == UNSEEN) {
            next->state = ON_PATH;
            next->came_from = node;
            node = next;
        }
    }
}

void check_cycles(struct checker *checker) {
    struct graph graph = { .checker = checker };
    for (size_t i = 0; i < checker->n_actions; i++) {
        const ActionDef *action = checker->actions[i].def;
        if (checker->actions[i].spare)
            continue;
        if (*action->event) /* so that the search starts where the script does */
            cause_node(&graph, action->event, NULL);
        add_action(&graph, action);
    }
    for (size_t i = 0; i < graph.n_starts; i++)
        search_from(&graph, graph.starts[i]);
    map_clear(&graph.causes);
    arena_clear(&graph.arena);
}
