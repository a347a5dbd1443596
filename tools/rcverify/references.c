/* references.c: services, classes, interfaces and events that one line names and another defines.
 */
#include "checker.h"
#include "rc/keywords.h"
#include "rc/suggest.h"
#include <fnmatch.h>
#include <stdlib.h>

/* Keeps a tree with thousands of unknown names from taking quadratic time. */
enum { SUGGESTION_BUDGET = 5000000, PATTERN_LIMIT = 1000 };

/* What the boot, mount_all and a shutdown raise. */
static const char *const built_in_events[] = { "early-init", "init",     "late-init",
                                               "charger",    "shutdown", "nonencrypted" };
/* What the boot raises if no script triggers boot. */
static const char *const boot_events[] = { "early-fs",     "fs",           "post-fs",    "late-fs",
                                           "post-fs-data", "zygote-start", "early-boot", "boot" };
/* What else Android's own scripts trigger. */
static const char *const stock_events[] = { "load-bpf-programs", "bpf-progs-loaded",
                                            "firmware_mounts_complete", "load_persist_props_action",
                                            "load_all_props_action" };

/* Each map is from a name to a file that defines it. */
struct names {
    struct map loaded, spare;
};

struct references {
    struct checker *checker;
    struct arena arena;
    struct names services, classes, interfaces, events;
    const char **event_patterns; /* for a trigger whose name needs an unset property */
    size_t n_event_patterns;
};

static void define(struct names *names, bool spare, const char *name, const char *file) {
    map_put(spare ? &names->spare : &names->loaded, name, (void *)file);
}

static void define_built_in(struct names *names, const char *const list[], size_t count) {
    for (size_t i = 0; i < count; i++)
        define(names, false, list[i], "");
}

static void define_trigger(void *user, UNUSED const ActionDef *action, const Command *command,
                           struct place place) {
    struct references *references = user;
    if (rc_command_find(command->words[0])->id != RC_TRIGGER)
        return;
    const char *word = command->words[1];
    if (!strchr(word, '$'))
        define(&references->events, false, word, place.file);
    else if (references->n_event_patterns < PATTERN_LIMIT)
        ARRAY_PUSH(references->event_patterns, references->n_event_patterns,
                   arena_format(&references->arena, "%.*s*", (int)strcspn(word, "$"), word));
}

static void define_all(struct references *references) {
    const struct checker *checker = references->checker;
    for (size_t i = 0; i < checker->n_services; i++) {
        const ServiceDef *def = checker->services[i]->def;
        bool spare = checker->services[i]->spare;
        if (checker->services[i]->replaced)
            continue;
        define(&references->services, spare, def->name, def->file);
        for (size_t j = 0; j < def->n_classes; j++)
            define(&references->classes, spare, def->classes[j], def->file);
        for (size_t j = 0; j < def->n_interfaces; j++)
            define(&references->interfaces, spare, def->interfaces[j], def->file);
    }
    for (size_t i = 0; i < checker->n_actions; i++) {
        const ActionDef *action = checker->actions[i].def;
        for (size_t j = 0; checker->actions[i].spare && j < action->n_commands; j++)
            if (text_equal(action->commands[j]->words[0], "trigger"))
                define(&references->events, true, action->commands[j]->words[1], action->file);
    }
    each_command(checker, define_trigger, references);
    define_built_in(&references->events, built_in_events, ARRAY_LEN(built_in_events));
    if (checker->partial || !map_get(&references->events.loaded, "boot"))
        define_built_in(&references->events, boot_events, ARRAY_LEN(boot_events));
    if (checker->partial)
        define_built_in(&references->events, stock_events, ARRAY_LEN(stock_events));
}

struct lookup {
    const struct names *names;
    const char *check, *message; /* the message is followed by the name */
    bool system_may_define;
};

static void expect(struct checker *checker, struct place place, struct lookup lookup,
                   const char *name) {
    const char *spare_file = map_get(&lookup.names->spare, name);
    if (map_get(&lookup.names->loaded, name) || (spare_file && checker->unresolved_import))
        return;
    if (spare_file) {
        checker_warn(checker, place, lookup.check, "%s '%s', except in %s, which is not loaded",
                     lookup.message, name, spare_file);
        return;
    }
    struct rc_suggestion suggestion = { .wrong = name };
    size_t cursor = 0;
    for (const struct map_entry *entry; checker->suggestions_weighed++ < SUGGESTION_BUDGET &&
                                        (entry = map_next(&lookup.names->loaded, &cursor));)
        rc_suggestion_offer(&suggestion, entry->key);
    if (checker->partial && lookup.system_may_define && !suggestion.best[0] &&
        !text_after(name, "vendor."))
        return;
    struct diag diag;
    diag_fail(&diag, 0, "%s '%.200s'", lookup.message, name);
    rc_suggestion_add(&suggestion, &diag);
    checker_warn(checker, place, lookup.check, "%s", diag.text);
}

static struct lookup service_lookup(const struct references *references) {
    return (struct lookup){ &references->services, "unknown-service", "there is no service", true };
}

static struct lookup lookup_for(const struct references *references, enum rc_command_id id) {
    switch (id) {
    case RC_ENABLE:
    case RC_EXEC_START:
    case RC_RESTART:
    case RC_START:
    case RC_STOP:
        return service_lookup(references);
    case RC_CLASS_RESET:
    case RC_CLASS_RESTART:
    case RC_CLASS_START:
    case RC_CLASS_STOP:
        return (struct lookup){ &references->classes, "empty-class", "no service is in class",
                                true };
    case RC_INTERFACE_RESTART:
    case RC_INTERFACE_START:
    case RC_INTERFACE_STOP:
        return (struct lookup){ &references->interfaces, "unknown-service",
                                "no service has the interface", true };
    default:
        return (struct lookup){ 0 };
    }
}

static void check_target(void *user, UNUSED const ActionDef *action, const Command *command,
                         struct place place) {
    struct references *references = user;
    struct lookup lookup = lookup_for(references, rc_command_find(command->words[0])->id);
    if (!lookup.names)
        return;
    const char *name = checker_expand(references->checker, command->words[command->n_words - 1],
                                      &references->arena);
    if (name && !(lookup.names == &references->services && text_equal(name, "ueventd")))
        expect(references->checker, place, lookup, name);
}

static void check_event(const struct references *references, const ActionDef *action) {
    struct place place = { action->file, action->line };
    const char *event = action->event, *service = text_after(event, "service-exited-");
    if (!*event || text_after(event, "device-added-") || text_after(event, "device-removed-"))
        return;
    for (size_t i = 0; i < references->n_event_patterns; i++)
        if (fnmatch(references->event_patterns[i], event, FNM_NOESCAPE) == 0)
            return;
    struct lookup lookup = { &references->events, "untriggered-event", "nothing triggers", false };
    if (service)
        expect(references->checker, place, service_lookup(references), service);
    else
        expect(references->checker, place, lookup, event);
}

void check_references(struct checker *checker) {
    struct references references = { .checker = checker };
    define_all(&references);
    each_command(checker, check_target, &references);
    for (size_t i = 0; i < checker->n_actions; i++)
        if (!checker->actions[i].spare)
            check_event(&references, checker->actions[i].def);

    struct names *all[] = { &references.services, &references.classes, &references.interfaces,
                            &references.events };
    for (size_t i = 0; i < ARRAY_LEN(all); i++) {
        map_clear(&all[i]->loaded);
        map_clear(&all[i]->spare);
    }
    free(references.event_patterns);
    arena_clear(&references.arena);
}
