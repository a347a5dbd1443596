#include "triggerd/load.h"
#include "base/hash.h"
#include "state/message.h"
#include "triggerd/config.h"
#include "triggerd/effects.h"
#include <ctype.h>
#include <errno.h>
#include <stdlib.h>

static struct span pack(struct load *load, const void *message) {
    uint8_t *bytes = arena_alloc(&load->memory, message_size(message));
    return (struct span){ bytes, protobuf_c_message_pack(message, bytes) };
}

static uint64_t digest_with(const void *message, Command *const commands[], size_t n_commands) {
    OWNED(buf_clear) struct buf packed = { 0 };
    message_pack(message, &packed);
    uint64_t digest = hash_bytes(buf_span(&packed), 0);
    for (size_t i = 0; i < n_commands; i++) {
        digest = hash_number(digest + commands[i]->n_words);
        for (size_t word = 0; word < commands[i]->n_words; word++)
            digest = hash_bytes(span_of(commands[i]->words[word]), digest);
    }
    return digest;
}

uint64_t action_digest(const ActionDef *action) {
    ActionDef bare = *action;
    bare.line = 0;
    bare.n_commands = 0;
    return digest_with(&bare, action->commands, action->n_commands);
}

static uint64_t service_digest(const ServiceDef *service) {
    ServiceDef bare = *service;
    bare.file = "";
    bare.line = 0;
    bare.refusal = *service->refusal ? "refused" : "";
    bare.n_onrestart = 0;
    return digest_with(&bare, service->onrestart, service->n_onrestart);
}

uint64_t finding_digest(const struct rc_finding *finding) {
    uint64_t digest = hash_bytes(span_of(finding->file), 0);
    bool in_line_number = false;
    for (const char *at = finding->text; *at; at++) {
        in_line_number = *at == ':' || (in_line_number && isdigit((unsigned char)*at));
        if (!in_line_number)
            digest = hash_number(digest + (unsigned char)*at);
    }
    return digest;
}

static void on_file(void *user, UNUSED const char *path) {
    ((struct load *)user)->n_files++;
}

static void on_action(void *user, const ActionDef *action) {
    struct load *load = user;
    ARRAY_PUSH(load->actions, load->n_actions, pack(load, action));
    for (size_t i = 0; i < action->n_commands; i++) {
        const Command *command = action->commands[i];
        const struct rc_command *row = rc_command_find(command->words[0]);
        load->configures_apexes |=
            row && row->id == RC_PERFORM_APEX_CONFIG && command->n_words == 1;
    }
}

static struct loaded_service *add_service(struct load *load, const KnownService *known) {
    struct loaded_service *service = arena_alloc(&load->memory, sizeof(*service));
    service->known = *(KnownService *)message_copy(known, &load->memory);
    map_put(&load->services_by_name, service->known.name, service);
    return service;
}

void load_know_service(struct load *load, const KnownService *known) {
    add_service(load, known);
}

static void on_service(void *user, const ServiceDef *definition) {
    struct load *load = user;
    KnownService known = KNOWN_SERVICE__INIT;
    known.name = definition->name;
    known.file = definition->file;
    known.line = definition->line;
    known.vendor = definition->vendor;
    known.updatable = definition->updatable;
    known.interfaces = definition->interfaces;
    known.n_interfaces = definition->n_interfaces;
    known.onrestart = definition->onrestart;
    known.n_onrestart = definition->n_onrestart;
    known.refusal = definition->refusal;
    known.digest = service_digest(definition);
    struct loaded_service *service = add_service(load, &known);
    service->packed = pack(load, definition);
    ARRAY_PUSH(load->services, load->n_services, service);
}

static bool find_service(void *user, const char *name, struct rc_known_service *out) {
    const struct loaded_service *service = map_get(&((struct load *)user)->services_by_name, name);
    if (service)
        *out = (struct rc_known_service){ .file = service->known.file,
                                          .line = service->known.line,
                                          .vendor = service->known.vendor,
                                          .updatable = service->known.updatable };
    return service != NULL;
}

static void on_finding(void *user, const struct rc_finding *finding) {
    struct load *load = user;
    struct rc_finding copy = *finding;
    copy.file = arena_copy(&load->memory, finding->file);
    copy.check = arena_copy(&load->memory, finding->check);
    copy.text = arena_copy(&load->memory, finding->text);
    copy.subject = finding->subject ? arena_copy(&load->memory, finding->subject) : NULL;
    ARRAY_PUSH(load->findings, load->n_findings, copy);
}

static void add_source(struct load *load, ScriptSource__Kind kind, const char *name) {
    ScriptSource source = SCRIPT_SOURCE__INIT;
    source.kind = kind;
    source.name = arena_copy(&load->memory, name);
    ARRAY_PUSH(load->sources, load->n_sources, source);
}

void load_know_apex(struct load *load, const char *module) {
    char *name = arena_copy(&load->memory, module);
    map_put(&load->apexes, name, name);
}

static bool wants_apex(void *user, const char *module) {
    struct load *load = user;
    if (map_get(&load->apexes, module))
        return false;
    load_know_apex(load, module);
    add_source(load, SCRIPT_SOURCE__KIND__APEX, module);
    return true;
}

struct load *load_new(enum load_purpose purpose) {
    struct load *load = must_alloc(sizeof(*load));
    load->purpose = purpose;
    load->users = config_users();
    load->loader = (struct rc_loader){ .files = effect_files(),
                                       .properties = system_properties,
                                       .users = &load->users,
                                       .user = load,
                                       .on_file = on_file,
                                       .on_action = on_action,
                                       .on_service = on_service,
                                       .on_finding = on_finding,
                                       .find_service = find_service,
                                       .wants_apex = wants_apex };
    return load;
}

static int load_path(struct load *load, const char *path, struct diag *diag) {
    struct rc_loader *loader = &load->loader;
    unsigned folder = 0;
    for (size_t i = 0; i < RC_BOOT_FOLDER_COUNT; i++)
        folder |= text_equal(path, rc_boot_folders[i]) ? 1U << i : 0;
    /* mount_all asks for the boot's own folders, in case their partitions came late. */
    if (folder && !(loader->absent_folders & folder))
        return 0;
    size_t n_before = load->n_actions + load->n_services;
    int error = rc_load_path(loader, path, diag);
    if (error < 0)
        return folder && error == -ENOENT ? 0 : error;
    loader->absent_folders &= ~folder;
    if (load->n_actions + load->n_services > n_before)
        add_source(load, SCRIPT_SOURCE__KIND__PATH, path);
    return 0;
}

static int load_source(struct load *load, const ScriptSource *source, struct diag *diag) {
    if (source->kind == SCRIPT_SOURCE__KIND__PATH)
        return load_path(load, source->name, diag);
    if (source->kind == SCRIPT_SOURCE__KIND__APEX)
        return rc_load_apexes(&load->loader, source->name, false, diag);
    load->apexes_ready |= source->kind == SCRIPT_SOURCE__KIND__ALL_APEXES;
    return rc_load_apexes(&load->loader, NULL, source->kind != SCRIPT_SOURCE__KIND__ALL_APEXES,
                          diag);
}

int load_run(struct load *load, const ScriptSource *sources, size_t n_sources, struct diag *diag) {
    if (load->purpose != LOAD_ADDITION)
        rc_load_boot(&load->loader);
    int first_error = 0;
    for (size_t i = 0; i < n_sources; i++) {
        struct diag why;
        int error = load_source(load, &sources[i], &why);
        /* To a reload, a file that is gone is an edit like any other. */
        if (error < 0 && !first_error && !(load->purpose == LOAD_RELOAD && error == -ENOENT))
            first_error = diag_fail(diag, error, "%s", why.text);
    }
    return first_error;
}

void load_free(struct load *load) {
    if (!load)
        return;
    free(load->actions);
    free(load->services);
    free(load->findings);
    free(load->sources);
    map_clear(&load->services_by_name);
    map_clear(&load->apexes);
    arena_clear(&load->memory);
    free(load);
}
