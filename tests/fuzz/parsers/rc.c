/* Init scripts: loading, and then what a boot does with each command's words. */
#include "frame/target.h"
#include "parsers/bundle.h"
#include "parsers/parsers.h"
#include "rc/arguments.h"
#include "rc/keywords.h"
#include "rc/loader.h"
#include "rc/tokenizer.h"
#include "state/message.h"

struct load {
    struct bundle bundle;
    struct rc_loader loader;
    struct users users;
    struct rc_known_service first_service;
    const char *first_name;
};

static void require_words_to_read_back(const Command *command) {
    OWNED(buf_clear) struct buf line = { 0 };
    rc_format_words(command->n_words, command->words, &line);
    if (line.len >= RC_LINE_LIMIT)
        return;
    OWNED(rc_tokenizer_clear) struct rc_tokenizer tokenizer = { .text = buf_span(&line) };
    struct rc_statement statement;
    struct diag diag;
    bool same = rc_next_statement(&tokenizer, &statement, &diag) == 1 &&
                statement.n_words == command->n_words;
    for (size_t i = 0; same && i < command->n_words; i++)
        same = text_equal(statement.words[i], command->words[i]);
    REQUIRE(same, "the line '%s' reads back as other words", buf_text(&line));
}

static void take_variable(UNUSED void *user, const char *name, const char *value) {
    touch_text(name);
    touch_text(value);
}

static int parse_exports(struct load *load, const char *path, struct diag *diag) {
    OWNED(buf_clear) struct buf text = { 0 };
    int r = bundle_read(&load->bundle, path, &text, diag);
    return r < 0 ? r : rc_parse_exports(path, buf_span(&text), take_variable, NULL, diag);
}

static int parse_arguments(struct load *load, enum rc_command_id id, size_t argc, char **argv,
                           struct arena *arena, struct diag *diag) {
    switch (id) {
    case RC_CHMOD:
        return rc_parse_mode(argv[1], &(uint32_t){ 0 }, diag);
    case RC_CHOWN:
        return rc_parse_chown(argc, argv, &load->users, &(struct rc_chown){ 0 }, diag);
    case RC_MKDIR:
        return rc_parse_mkdir(argc, argv, &load->users, arena, &(struct rc_mkdir){ 0 }, diag);
    case RC_EXEC:
    case RC_EXEC_BACKGROUND:
        return rc_parse_exec(argc, argv, &load->users, arena, &(ServiceDef)SERVICE_DEF__INIT, diag);
    case RC_SETRLIMIT:
        return rc_parse_rlimit(argv, &(ResourceLimit)RESOURCE_LIMIT__INIT, diag);
    case RC_RESTORECON:
    case RC_RESTORECON_RECURSIVE:
        return rc_parse_restorecon(argc, argv, &(struct rc_restorecon){ 0 }, diag);
    case RC_LOGLEVEL:
        return rc_parse_loglevel(argv[1], &(uint32_t){ 0 }, diag);
    case RC_SYSCLKTZ:
        return rc_parse_sysclktz(argv[1], &(int){ 0 }, diag);
    case RC_WAIT:
        return rc_parse_wait(argc, argv, &(uint64_t){ 0 }, diag);
    case RC_RESTART:
    case RC_CLASS_RESTART:
    case RC_PERFORM_APEX_CONFIG:
        return rc_parse_flag(argc, argv, &(bool){ 0 }, diag);
    case RC_SETPROP:
        return rc_check_setprop_name(argv[1], diag);
    case RC_EXPORT:
        return rc_check_variable_name(argv[1], diag);
    case RC_LOAD_EXPORTS:
        return parse_exports(load, argv[1], diag);
    default:
        return 0;
    }
}

static void check_command(struct load *load, const Command *command) {
    OWNED(arena_clear) struct arena arena = { 0 };
    struct diag diag = { "" };
    const struct rc_command *row = command->n_words ? rc_command_find(command->words[0]) : NULL;
    REQUIRE(row && rc_check_arity(&row->keyword, command->n_words - 1, &diag) == 0,
            "a command that can't run was loaded");
    require_words_to_read_back(command);
    char **argv = NULL;
    int r = rc_expand_words(command->n_words, command->words, &load->loader.properties,
                            load->loader.legacy, &arena, &argv, &diag);
    if (r == 0)
        r = parse_arguments(load, row->id, command->n_words, argv, &arena, &diag);
    REQUIRE(r == 0 || *diag.text, "%s failed without a reason", row->keyword.name);
}

static void on_action(void *user, const ActionDef *action) {
    OWNED(buf_clear) struct buf trigger = { 0 };
    rc_format_trigger(action, &trigger);
    REQUIRE(trigger.len && action->n_commands, "an empty action was loaded");
    for (size_t i = 0; i < action->n_commands; i++)
        check_command(user, action->commands[i]);
}

static void on_service(void *user, const ServiceDef *service) {
    struct load *load = user;
    REQUIRE(*service->name && service->n_argv, "a service has no name or no program");
    REQUIRE(message_size(service) <= RC_SERVICE_SIZE_LIMIT, "a service is too large to send");
    for (size_t i = 0; i < service->n_onrestart; i++)
        check_command(load, service->onrestart[i]);
    if (load->first_name)
        return;
    load->first_name = arena_copy(&load->bundle.arena, service->name);
    load->first_service = (struct rc_known_service){ .file = "/earlier.rc",
                                                     .line = service->line,
                                                     .vendor = service->vendor,
                                                     .updatable = service->updatable };
}

static bool find_service(void *user, const char *name, struct rc_known_service *out) {
    const struct load *load = user;
    *out = load->first_service;
    return load->first_name && text_equal(name, load->first_name);
}

void check_finding(UNUSED void *user, const struct rc_finding *found) {
    touch_text(found->file);
    touch_text(found->subject ? found->subject : "");
    REQUIRE(*found->text && *found->check, "a finding has no text");
    transcript("%s:%u: %s", found->file, found->line, found->text);
}

void fuzz_rc(UNUSED const struct target *target, struct span input) {
    struct load load = { 0 };
    struct diag diag;
    bundle_open(&load.bundle, RC_MODERN_SCRIPT, input);
    load.users = (struct users){ .etc_first = input.len & 2,
                                 .read = bundle_read_for_users,
                                 .user = &load.bundle };
    load.loader = (struct rc_loader){ .files = bundle_rc_files(&load.bundle),
                                      .properties = bundle_properties(&load.bundle),
                                      .users = &load.users,
                                      .user = &load,
                                      .on_action = on_action,
                                      .on_service = on_service,
                                      .on_finding = check_finding,
                                      .find_service = find_service,
                                      .every_finding = input.len & 1 };
    rc_load_boot(&load.loader);
    (void)rc_load_path(&load.loader, "/late", &diag);
    (void)rc_load_apexes(&load.loader, "com.one", true, &diag);
    (void)rc_load_apexes(&load.loader, NULL, false, &diag);
    rc_load_text(&load.loader, "/checked.rc", load.bundle.files[load.bundle.n_files - 1].text);
    bundle_clear(&load.bundle);
}
