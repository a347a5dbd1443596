/* service.c: `service` sections, and the rules for a name that is defined twice. */
#include "props/rules.h"
#include "rc/script.h"
#include "rc/suggest.h"

enum { NAME_LIMIT = 92 };

struct defined_service {
    const char *name;
    struct rc_known_service known;
    bool overrides_nothing, replaced;
};

static bool is_service_name(const char *name, struct arena *arena) {
    return strlen(name) <= NAME_LIMIT && prop_name_valid(arena_format(arena, "init.svc.%s", name));
}

/* An old vendor's scripts name these where their release had them. */
static void follow_moved_program(struct service_draft *draft) {
    static const struct {
        const char *old, *now;
    } moves[] = { { "/charger", "/system/bin/charger" },
                  { "/sbin/watchdogd", "/system/bin/watchdogd" } };
    const struct rc_files *files = &draft->script->load->loader->files;
    char **program = &draft->def.argv[0];
    /* A file that is checked alone has no tree around it. */
    for (size_t i = 0; files->exists && i < ARRAY_LEN(moves); i++)
        if (text_equal(*program, moves[i].old) && !files->exists(files->user, moves[i].old) &&
            files->exists(files->user, moves[i].now))
            *program = arena_copy(&draft->arena, moves[i].now);
}

bool service_open(struct service_draft *draft, struct script *script,
                  const struct rc_statement *header) {
    *draft = (struct service_draft){ .script = script, .def = SERVICE_DEF__INIT };
    if (header->n_words < 3) {
        script_error(script, header->line, "bad-service", "a service needs a name and a program");
        return false;
    }
    if (!is_service_name(header->words[1], &draft->arena)) {
        script_error(script, header->line, "bad-service",
                     "'%.200s' can't name a service: want at most %d letters, digits and '_-.@:', "
                     "with no dot at an end or beside another",
                     header->words[1], NAME_LIMIT);
        arena_clear(&draft->arena);
        return false;
    }
    ServiceDef *def = &draft->def;
    def->name = arena_copy(&draft->arena, header->words[1]);
    def->file = (char *)script->path;
    def->line = header->line;
    def->vendor = script->vendor;
    def->legacy = script->load->loader->legacy;
    for (size_t i = 2; i < header->n_words; i++)
        ARENA_PUSH(&draft->arena, def->argv, def->n_argv,
                   arena_copy(&draft->arena, header->words[i]));
    ARENA_PUSH(&draft->arena, def->classes, def->n_classes, arena_copy(&draft->arena, "default"));
    follow_moved_program(draft);
    return true;
}

void service_refuse(struct service_draft *draft, const struct rc_statement *statement,
                    const char *reason) {
    const struct rc_keyword *option = rc_option_find(statement->words[0]);
    if (option && (option->flags & RC_GUARDS_SERVICE) && !*draft->def.refusal)
        draft->def.refusal =
            arena_format(&draft->arena, "%s:%u: %s", draft->def.file, statement->line, reason);
}

static void report_bad_option(struct service_draft *draft, struct diag *reason) {
    const struct rc_loader *loader = draft->script->load->loader;
    if (draft->unknown_name && loader->every_finding && script_merits_suggestions(draft->script)) {
        struct rc_suggestion suggestion = { .wrong = draft->unknown_name };
        users_each_name(loader->users, rc_suggestion_offer, &suggestion);
        rc_suggestion_add(&suggestion, reason);
    }
    struct diag diag;
    diag_fail(&diag, 0, "%s: %s", draft->statement->words[0], reason->text);
    service_refuse(draft, draft->statement, diag.text);
    script_report(draft->script,
                  (struct rc_finding){ .line = draft->statement->line,
                                       .severity = RC_ERROR,
                                       .check = draft->unknown_name ? "unknown-user" : "bad-option",
                                       .text = diag.text,
                                       .subject = draft->unknown_name });
}

static bool is_too_large(const ServiceDef *def) {
    return service_def__get_packed_size(def) > RC_SERVICE_SIZE_LIMIT;
}

void service_add(struct service_draft *draft, const struct rc_statement *statement) {
    const struct rc_keyword *option = rc_option_find(statement->words[0]);
    struct diag diag;
    if (draft->too_large)
        return;
    if (!option) {
        script_report_unknown(draft->script, statement, true);
        return;
    }
    if (!script_check_arity(draft->script, option, statement, &diag)) {
        service_refuse(draft, statement, diag.text);
        return;
    }
    draft->statement = statement;
    draft->unknown_name = NULL;
    if (option_apply(option, draft, &diag) < 0)
        report_bad_option(draft, &diag);

    /* Measuring now and then bounds the memory, and keeps the time linear. */
    for (size_t i = 0; i < statement->n_words; i++)
        draft->unmeasured += strlen(statement->words[i]) + 1;
    if (draft->unmeasured > RC_SERVICE_SIZE_LIMIT) {
        draft->unmeasured = 0;
        draft->too_large = is_too_large(&draft->def);
    }
}

static void warn_of_missing_user(struct service_draft *draft) {
    struct script *script = draft->script;
    const struct rc_loader *loader = script->load->loader;
    if (!loader->legacy && (loader->every_finding || !script->said_no_user))
        script_warn(script, draft->def.line, "no-user",
                    "service '%s' has no 'user' line, so it runs as root%s", draft->def.name,
                    loader->every_finding ? "; Android rejects that above vendor API level 202404"
                                          : " (said once for each file)");
    script->said_no_user = true;
}

static bool accept_options(struct service_draft *draft) {
    const ServiceDef *def = &draft->def;
    if (draft->too_large || is_too_large(def)) {
        script_error(draft->script, def->line, "limit",
                     "service '%s' is larger than the limit of %d KiB", def->name,
                     RC_SERVICE_SIZE_LIMIT / 1024);
        return false;
    }
    if (def->critical && def->oneshot && !def->legacy) {
        script_error(draft->script, def->line, "bad-service",
                     "service '%s' can't be both critical and oneshot", def->name);
        return false;
    }
    if (!draft->has_user && !*def->refusal)
        warn_of_missing_user(draft);
    return true;
}

static bool accept_replacement(struct service_draft *draft, const struct defined_service *old) {
    struct script *script = draft->script;
    const ServiceDef *def = &draft->def;
    /* The caller's text lasts only until the next callback. */
    const char *place = arena_format(&draft->arena, "%s:%u", old->known.file, old->known.line);
    if (!def->override && old->overrides_nothing) {
        const char *text = arena_format(
            &draft->arena, "the override of '%s' is loaded before its original at %s:%u", def->name,
            def->file, def->line);
        script_report(script, (struct rc_finding){ old->known.file, old->known.line, RC_WARNING,
                                                   "early-override", text, NULL });
    }
    if (!def->override)
        script_error(script, def->line, "duplicate-service",
                     "service '%s' is already defined at %s; add 'override' to replace it",
                     def->name, place);
    else if (script->apex && !old->known.updatable)
        script_error(script, def->line, "bad-override",
                     "an APEX can't override '%s' of %s, which is not updatable", def->name, place);
    else if (def->vendor != old->known.vendor && !def->legacy)
        script_error(script, def->line, "bad-override",
                     "can't override '%s' of %s: only one of the two is from a vendor file",
                     def->name, place);
    else
        return true;
    return false;
}

static bool count_service(struct service_draft *draft) {
    struct load *load = draft->script->load;
    if (load->loader->n_services < RC_SERVICE_LIMIT) {
        load->loader->n_services++;
        return true;
    }
    if (!load->said_service_limit)
        script_error(draft->script, draft->def.line, "limit",
                     "past the limit of %d services; '%s' and all later ones are ignored",
                     RC_SERVICE_LIMIT, draft->def.name);
    load->said_service_limit = true;
    return false;
}

/* The caller holds each definition until the load ends, so these need a bound too. */
static bool count_override(struct service_draft *draft) {
    size_t count = ++draft->script->load->n_overrides;
    if (count == RC_SERVICE_LIMIT + 1)
        script_error(draft->script, draft->def.line, "limit",
                     "past the limit of %d overrides; this one and all later ones are ignored",
                     RC_SERVICE_LIMIT);
    return count <= RC_SERVICE_LIMIT;
}

static void remember(struct service_draft *draft, bool replaces) {
    struct script *script = draft->script;
    struct load *load = script->load;
    const ServiceDef *def = &draft->def;
    if (!script->lasting_path)
        script->lasting_path = arena_copy(&load->arena, script->path);
    struct defined_service *service = arena_alloc(&load->arena, sizeof(*service));
    *service = (struct defined_service){
        .name = arena_copy(&load->arena, def->name),
        .known = { script->lasting_path, def->line, def->vendor, def->updatable },
        .overrides_nothing = def->override && !replaces,
    };
    map_put(&load->services, service->name, service);
    for (size_t i = 0; i < def->n_interfaces; i++)
        map_put(&load->interfaces, arena_copy(&load->arena, def->interfaces[i]), service);
}

const char *load_interface_owner(const struct load *load, const char *interface) {
    const struct defined_service *owner = map_get(&load->interfaces, interface);
    return owner && !owner->replaced ? owner->name : NULL;
}

static void define(struct service_draft *draft) {
    struct load *load = draft->script->load;
    const struct rc_loader *loader = load->loader;
    struct defined_service earlier = { 0 }, *old = map_get(&load->services, draft->def.name);
    if (!old && loader->find_service &&
        loader->find_service(loader->user, draft->def.name, &earlier.known))
        old = &earlier;
    bool accepted =
        old ? accept_replacement(draft, old) && count_override(draft) : count_service(draft);
    if (!accepted)
        return;
    if (old)
        old->replaced = true;
    remember(draft, old);
    if (loader->on_service)
        loader->on_service(loader->user, &draft->def);
}

void service_close(struct service_draft *draft) {
    if (accept_options(draft))
        define(draft);
    map_clear(&draft->descriptors);
    arena_clear(&draft->arena);
}
