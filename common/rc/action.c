/* action.c: `on` sections. */
#include "props/rules.h"
#include "rc/script.h"
#include <ctype.h>
#include <errno.h>

static bool is_legacy_event(const char *name) {
    return text_after(name, "device-added-") || text_after(name, "device-removed-") ||
           text_after(name, "service-exited-");
}

static bool is_plain_event(const char *name) {
    while (isalnum((unsigned char)*name) || *name == '_' || *name == '-')
        name++;
    return !*name;
}

static int add_condition(struct action_draft *draft, const char *text, struct map *named,
                         struct diag *diag) {
    Condition *condition = arena_alloc(&draft->trigger_arena, sizeof(*condition));
    *condition = (Condition)CONDITION__INIT;
    condition->value = arena_copy(&draft->trigger_arena, text);
    condition->name = strsep(&condition->value, "=");
    if (!condition->value)
        return diag_fail(diag, -EINVAL, "want property:NAME=VALUE, got 'property:%s'", text);
    if (map_get(named, condition->name))
        return diag_fail(diag, -EINVAL, "property %s is named twice", condition->name);
    map_put(named, condition->name, condition);
    ARENA_PUSH(&draft->trigger_arena, draft->def.conditions, draft->def.n_conditions, condition);
    return 0;
}

static bool is_legacy_condition(const char *word) {
    const char *equals = strchr(word, '=');
    struct diag ignored;
    return equals && !is_legacy_event(word) &&
           prop_name_check((struct span){ (const uint8_t *)word, (size_t)(equals - word) },
                           &ignored) == 0;
}

static int add_trigger(struct action_draft *draft, const char *word, struct map *named,
                       struct diag *diag) {
    const struct rc_loader *loader = draft->script->load->loader;
    if (!*word)
        return diag_fail(diag, -EINVAL, "an empty trigger");
    if (text_after(word, "property:"))
        return add_condition(draft, text_after(word, "property:"), named, diag);
    bool old_condition = is_legacy_condition(word);
    if ((old_condition || is_legacy_event(word)) && loader->every_finding && !loader->legacy)
        script_warn(draft->script, draft->def.line, "legacy",
                    "the trigger form '%.200s' is gone from current Android", word);
    if (old_condition)
        return add_condition(draft, word, named, diag);
    if (*draft->def.event)
        return diag_fail(diag, -EINVAL, "two events, '%s' and '%s'; an action can have only one",
                         draft->def.event, word);
    if (!is_plain_event(word) && !is_legacy_event(word) && !loader->legacy)
        return diag_fail(diag, -EINVAL,
                         "an event's name has only letters, digits, '_' and '-', got '%s'", word);
    draft->def.event = arena_copy(&draft->trigger_arena, word);
    return 0;
}

static int parse_triggers(struct action_draft *draft, const struct rc_statement *header,
                          struct diag *diag) {
    if (draft->script->apex && !draft->script->vendor)
        return diag_fail(diag, -EINVAL, "only an APEX of the vendor or odm partition has actions");
    if (header->n_words < 2)
        return diag_fail(diag, -EINVAL, "no trigger");
    OWNED(map_clear) struct map named = { 0 };
    int r = 0;
    for (size_t i = 1; r == 0 && i < header->n_words; i++) {
        if (i % 2)
            r = add_trigger(draft, header->words[i], &named, diag);
        else if (!text_equal(header->words[i], "&&"))
            r = diag_fail(diag, -EINVAL, "want && between triggers, got '%s'", header->words[i]);
    }
    return r;
}

bool action_open(struct action_draft *draft, struct script *script,
                 const struct rc_statement *header) {
    *draft = (struct action_draft){ .script = script, .def = ACTION_DEF__INIT };
    draft->def.file = (char *)script->path;
    draft->def.line = header->line;
    draft->def.vendor = script->vendor;
    struct diag diag;
    if (parse_triggers(draft, header, &diag) == 0)
        return true;
    script_error(script, header->line, "bad-trigger", "on: %s", diag.text);
    arena_clear(&draft->trigger_arena);
    return false;
}

Command *command_from_statement(const struct rc_statement *statement, struct arena *arena) {
    Command *command = arena_alloc(arena, sizeof(*command));
    *command = (Command)COMMAND__INIT;
    command->line = statement->line;
    command->n_words = statement->n_words;
    command->words = arena_alloc(arena, statement->n_words * sizeof(char *));
    for (size_t i = 0; i < statement->n_words; i++)
        command->words[i] = arena_copy(arena, statement->words[i]);
    return command;
}

static bool count_action(struct action_draft *draft) {
    struct load *load = draft->script->load;
    if (!draft->counted && load->loader->n_actions < RC_ACTION_LIMIT) {
        load->loader->n_actions++;
        draft->counted = true;
    }
    if (!draft->counted && !load->said_action_limit) {
        load->said_action_limit = true;
        script_error(draft->script, draft->def.line, "limit",
                     "past the limit of %d actions; this one and all later ones are ignored",
                     RC_ACTION_LIMIT);
    }
    return draft->counted;
}

static void hand_over_commands(struct action_draft *draft) {
    const struct rc_loader *loader = draft->script->load->loader;
    if (draft->def.n_commands && count_action(draft) && loader->on_action)
        loader->on_action(loader->user, &draft->def);
    draft->def.commands = NULL;
    draft->def.n_commands = 0;
    arena_clear(&draft->command_arena);
}

void action_add(struct action_draft *draft, const struct rc_statement *statement) {
    if (!script_check_command(draft->script, statement))
        return;
    ARENA_PUSH(&draft->command_arena, draft->def.commands, draft->def.n_commands,
               command_from_statement(statement, &draft->command_arena));
    if (draft->def.n_commands == RC_ACTION_PIECE_COMMANDS)
        hand_over_commands(draft);
}

void action_close(struct action_draft *draft) {
    hand_over_commands(draft);
    arena_clear(&draft->trigger_arena);
}
