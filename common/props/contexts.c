#include "props/contexts.h"
#include <limits.h>
#include <stdlib.h>

/* The trie is written by recursion, a level for each dot. */
enum { RULE_NAME_LIMIT = 1024 };

static bool is_plain_type(const char *word) {
    static const char *const types[] = { "string", "bool", "int", "uint", "double", "size" };
    for (size_t i = 0; i < ARRAY_LEN(types); i++)
        if (text_equal(word, types[i]))
            return true;
    return false;
}

static bool parse_type(struct prop_lines *lines, char *rest, struct buf *type) {
    const char *kind = prop_next_word(&rest);
    if (!kind)
        return true;
    buf_add_text(type, kind);
    for (const char *word; (word = prop_next_word(&rest));)
        buf_format(type, " %s", word);
    bool has_words = type->len > strlen(kind), is_enum = text_equal(kind, "enum");
    if (!is_enum && !is_plain_type(kind))
        prop_lines_problem(
            lines, "unknown type '%s': want string, bool, int, uint, double, size or enum", kind);
    else if (is_enum && !has_words)
        prop_lines_problem(lines, "the type enum needs its values");
    else if (!is_enum && has_words)
        prop_lines_problem(lines, "nothing may follow the type %s", kind);
    else
        return true;
    return false;
}

/* A context also names a file beside property_info and properties_serial. */
static bool is_context(const char *word) {
    return strchr(word, ':') && !strchr(word, '/') && strlen(word) <= NAME_MAX;
}

static void add_rule(struct prop_contexts *contexts, struct prop_lines *lines,
                     struct prop_rule rule) {
    struct arena *arena = &contexts->arena;
    char *key = arena_format(arena, "%c%s", rule.exact ? '=' : '*', rule.name);
    /* The trie drops an exact rule's final dot, so "a." is a second rule for "a". */
    char *last = key + strlen(key) - 1;
    if (rule.exact && *last == '.' && last > key + 1 && last[-1] != '.')
        *last = '\0';
    uintptr_t earlier = (uintptr_t)map_get(&contexts->taken, key);
    if (earlier) {
        struct prop_place first = contexts->rules[earlier - 1].place;
        prop_lines_problem(lines, "%s already has %s rule, at %s:%u", rule.name,
                           rule.exact ? "an exact" : "a prefix", first.file, first.line);
        return;
    }
    rule.name = key + 1;
    rule.context = arena_copy(arena, rule.context);
    rule.type = arena_copy(arena, rule.type);
    ARRAY_PUSH(contexts->rules, contexts->n_rules, rule);
    map_put(&contexts->taken, key, (void *)(uintptr_t)contexts->n_rules);
}

static void parse_rule(struct prop_contexts *contexts, struct prop_lines *lines, char *rest) {
    OWNED(buf_clear) struct buf type = { 0 };
    const char *name = prop_next_word(&rest);
    const char *context = prop_next_word(&rest);
    const char *match = prop_next_word(&rest);
    bool exact = match && text_equal(match, "exact");
    if (!context)
        prop_lines_problem(lines, "%s has no context", name);
    else if (strlen(name) > RULE_NAME_LIMIT)
        prop_lines_problem(lines, "the name has %zu bytes, and the limit is %d", strlen(name),
                           RULE_NAME_LIMIT);
    else if (!is_context(context))
        prop_lines_problem(lines, "'%s' is not a context such as " PROP_DEFAULT_CONTEXT, context);
    else if (match && !exact && !text_equal(match, "prefix") && !contexts->any_word_is_prefix)
        prop_lines_problem(lines, "want exact or prefix after the context, got '%s'", match);
    else if (parse_type(lines, rest, &type))
        add_rule(contexts, lines,
                 (struct prop_rule){ name, context, buf_text(&type), exact, lines->place });
}

void prop_contexts_parse(struct prop_contexts *contexts, const char *file, struct span text,
                         prop_problem_fn *problem, void *user) {
    OWNED(prop_lines_close)
    struct prop_lines lines =
        prop_lines_open(arena_copy(&contexts->arena, file), text, problem, user);
    for (char *line; (line = prop_lines_next(&lines));)
        parse_rule(contexts, &lines, line);
}

void prop_contexts_clear(struct prop_contexts *contexts) {
    free(contexts->rules);
    map_clear(&contexts->taken);
    arena_clear(&contexts->arena);
    *contexts = (struct prop_contexts){ 0 };
}
