/* commands.c: one command's arguments, read by the code that reads them at boot. */
#include "checker.h"
#include "fstab/fstab.h"
#include "props/rules.h"
#include "rc/arguments.h"
#include "rc/keywords.h"
#include "rc/suggest.h"
#include <errno.h>

/* Stands for a word that needs an unset property. It passes as a mode, id, number or name. */
static char unknown_word[] = "0";

struct call {
    struct checker *checker;
    struct place place;
    size_t argc;
    char **argv;
    struct arena arena;
};

static void get_anything(UNUSED void *user, UNUSED const char *name, struct buf *value) {
    buf_add_text(value, unknown_word);
}

static bool check_dollars(struct checker *checker, struct place place, const char *what,
                          size_t n_words, char *const words[]) {
    OWNED(arena_clear) struct arena arena = { 0 };
    char **ignored;
    struct diag diag;
    if (rc_expand_words(n_words, words, &(struct rc_properties){ get_anything, NULL },
                        checker->legacy, &arena, &ignored, &diag) == 0)
        return true;
    checker_error(checker, place, "bad-expansion", "%s: %s", what, diag.text);
    return false;
}

static int check_exec(struct call *call, struct diag *diag) {
    ServiceDef def;
    int r = rc_parse_exec(call->argc, call->argv, &call->checker->users, &call->arena, &def, diag);
    if (r == 0)
        check_dollars(call->checker, call->place, "exec expands its arguments twice", def.n_argv,
                      def.argv);
    return r;
}

static int check_mkdir(struct call *call, struct diag *diag) {
    enum { FIRST_OPTION = 5 };
    for (size_t i = FIRST_OPTION; i < call->argc; i++)
        if (call->argv[i] == unknown_word || call->argv[1] == unknown_word)
            call->argc = FIRST_OPTION;
    return rc_parse_mkdir(call->argc, call->argv, &call->checker->users, &call->arena,
                          &(struct rc_mkdir){ 0 }, diag);
}

static void check_property(struct call *call, bool sets) {
    const char *name = call->argv[1], *value = call->argv[2];
    struct diag diag;
    if (name == unknown_word)
        return;
    int r = sets ? rc_check_setprop_name(name, &diag) : 0;
    if (r == 0)
        r = prop_name_check(span_of(name), &diag);
    if (r == 0 && value != unknown_word && sets)
        r = values_check(&call->checker->values, name, value, &diag);
    if (r == 0 && !sets && strlen(value) > PROP_VALUE_LIMIT)
        r = diag_fail(&diag, -EINVAL, "the value is longer than %d bytes", PROP_VALUE_LIMIT);
    if (r < 0)
        checker_error(call->checker, call->place, "bad-property", "%s: %s", call->argv[0],
                      diag.text);
}

static void check_mount(const struct call *call) {
    enum { FIRST_FLAG = 4 };
    unsigned long flag;
    for (size_t i = FIRST_FLAG; i + 1 < call->argc; i++) {
        const char *word = call->argv[i];
        if (word != unknown_word && !text_equal(word, "wait") && !mount_flag_named(word, &flag))
            checker_warn(call->checker, call->place, "mount-option",
                         "mount: '%s' is no flag, and Android takes only the last word as options",
                         word);
    }
}

static int check_arguments(struct call *call, enum rc_command_id id, struct diag *diag) {
    size_t argc = call->argc;
    char **argv = call->argv;
    switch (id) {
    case RC_CHMOD:
        return rc_parse_mode(argv[1], &(uint32_t){ 0 }, diag);
    case RC_CHOWN:
        return rc_parse_chown(argc, argv, &call->checker->users, &(struct rc_chown){ 0 }, diag);
    case RC_CLASS_RESTART:
    case RC_PERFORM_APEX_CONFIG:
    case RC_RESTART:
        return argv[1] == unknown_word ? 0 : rc_parse_flag(argc, argv, &(bool){ false }, diag);
    case RC_EXEC:
    case RC_EXEC_BACKGROUND:
        return check_exec(call, diag);
    case RC_EXPORT:
        return rc_check_variable_name(argv[1], diag);
    case RC_INSMOD:
        return argc == 2 && text_equal(argv[1], "-f")
                   ? diag_fail(diag, -EINVAL, "no module after -f")
                   : 0;
    case RC_INTERFACE_RESTART:
    case RC_INTERFACE_START:
    case RC_INTERFACE_STOP:
        if (argv[1] != unknown_word)
            check_interface_name(call->checker, call->place, argv[1]);
        return 0;
    case RC_LOGLEVEL:
        return rc_parse_loglevel(argv[1], &(uint32_t){ 0 }, diag);
    case RC_MKDIR:
        return check_mkdir(call, diag);
    case RC_MOUNT:
        check_mount(call);
        return 0;
    case RC_RESTORECON:
    case RC_RESTORECON_RECURSIVE:
        return rc_parse_restorecon(argc, argv, &(struct rc_restorecon){ 0 }, diag);
    case RC_SETPROP:
    case RC_WAIT_FOR_PROP:
        check_property(call, id == RC_SETPROP);
        return 0;
    case RC_SETRLIMIT:
        return rc_parse_rlimit(argv, &(ResourceLimit)RESOURCE_LIMIT__INIT, diag);
    case RC_SYSCLKTZ:
        return rc_parse_sysclktz(argv[1], &(int){ 0 }, diag);
    case RC_WAIT:
        return rc_parse_wait(argc, argv, &(uint64_t){ 0 }, diag);
    default:
        return 0;
    }
}

/* The reason quotes the word that has no id. */
static void suggest_user(struct call *call, struct diag *reason) {
    enum { SEARCH_LIMIT = 1000 };
    if (call->checker->user_searches++ >= SEARCH_LIMIT)
        return;
    for (size_t i = 1; i < call->argc; i++) {
        if (!strstr(reason->text, arena_format(&call->arena, "'%s'", call->argv[i])))
            continue;
        struct rc_suggestion suggestion = { .wrong = call->argv[i] };
        users_each_name(&call->checker->users, rc_suggestion_offer, &suggestion);
        rc_suggestion_add(&suggestion, reason);
        return;
    }
}

void check_command(struct checker *checker, const char *file, const Command *command) {
    struct call call = { .checker = checker,
                         .place = { file, command->line },
                         .argc = command->n_words };
    const char *keyword = command->words[0];
    if (!check_dollars(checker, call.place, keyword, command->n_words, command->words))
        return;
    call.argv = arena_alloc(&call.arena, (call.argc + 1) * sizeof(*call.argv));
    for (size_t i = 0; i < call.argc; i++) {
        char *word = checker_expand(checker, command->words[i], &call.arena);
        call.argv[i] = word ? word : unknown_word;
    }
    struct diag diag;
    int r = check_arguments(&call, rc_command_find(keyword)->id, &diag);
    if (r == -ENOENT)
        suggest_user(&call, &diag);
    if (r < 0)
        checker_error(checker, call.place, r == -ENOENT ? "unknown-user" : "bad-argument", "%s: %s",
                      keyword, diag.text);
    arena_clear(&call.arena);
}

void check_service(struct checker *checker, const ServiceDef *service) {
    check_dollars(checker, (struct place){ service->file, service->line }, service->name,
                  service->n_argv, service->argv);
    check_service_interfaces(checker, service);
    for (size_t i = 0; i < service->n_onrestart; i++)
        check_command(checker, service->file, service->onrestart[i]);
}
