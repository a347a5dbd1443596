/* rcverify: checks init scripts and the files beside them, on the host. It runs nothing. */
#include "base/cli.h"
#include "base/fd.h"
#include "plan.h"
#include "rc/keywords.h"
#include "rc/tokenizer.h"
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>

enum { EXIT_FINDINGS = 1, EXIT_UNREADABLE = 2 };

static const char usage[] =
    "usage: rcverify [OPTION]... FILE...\n"
    "       rcverify [OPTION]... --root TREE [--overlay TREE]... [--plan]\n"
    "Finds mistakes in init scripts, ueventd*.rc, fstab*, *.prop and *property_contexts.\n"
    "\n"
    "  --root TREE        check all that a boot of TREE loads, and how it fits together\n"
    "  --overlay TREE     lay another tree on top\n"
    "  --prop NAME=VALUE  set a property as the bootloader would\n"
    "  --plan             print the boot in order; findings then go to stderr\n"
    "  --json             print JSON\n"
    "  --strict           fail on warnings too\n"
    "  --passwd FILE      know the users and groups in FILE\n"
    "  --interfaces FILE  know the HIDL interfaces in FILE\n"
    "  --disable CHECK    switch a check off; commas separate several\n"
    "  --list-checks      print each check's name and what it finds\n"
    "  --list-keywords    print each command and service option\n"
    "\n"
    "Exit status: 0 with no errors, 1 with errors, 2 if an input can't be read.\n";

struct request {
    struct boot_options boot; /* only its layers: the root, then the overlays */
    const char **files;
    size_t n_files;
    struct buf passwd;
    bool json, strict, plan;
};

static void print_keyword(const char *kind, const struct rc_keyword *keyword) {
    printf("%-7s %-22s %u", kind, keyword->name, keyword->min_args);
    if (keyword->max_args == RC_ANY_COUNT)
        printf("+");
    else if (keyword->max_args > keyword->min_args)
        printf("-%u", keyword->max_args);
    puts(keyword->flags & RC_LEGACY ? " legacy" : "");
}

static void print_keywords(void) {
    for (size_t i = 0; rc_command_at(i); i++)
        print_keyword("command", &rc_command_at(i)->keyword);
    for (size_t i = 0; rc_option_at(i); i++)
        print_keyword("option", rc_option_at(i));
}

static void disable_checks(struct checker *checker, const char *names) {
    struct diag diag;
    for (char *rest = arena_copy(&checker->arena, names); rest;)
        if (findings_disable(&checker->findings, strsep(&rest, ","), &diag) < 0)
            cli_wrong_call("--disable: %s", diag.text);
}

static void give_property(struct checker *checker, const char *assignment) {
    char *value = arena_copy(&checker->arena, assignment);
    const char *name = strsep(&value, "=");
    struct diag diag;
    if (!value)
        cli_wrong_call("--prop: want NAME=VALUE, got '%s'", assignment);
    if (values_check(&checker->values, name, value, &diag) < 0)
        cli_wrong_call("--prop: %s", diag.text);
    map_remove(&checker->values.by_name, name);
    values_set(&checker->values, name, value);
}

static void read_passwd(struct request *request, const char *path) {
    int r = file_read(AT_FDCWD, path, RC_FILE_LIMIT, &request->passwd);
    if (r < 0)
        cli_fail(EXIT_UNREADABLE, "can't read %s: %s", path, strerror(-r));
    if (strlen(buf_text(&request->passwd)) != request->passwd.len)
        cli_fail(EXIT_UNREADABLE, "%s holds a NUL byte; is it UTF-16?", path);
    buf_add_byte(&request->passwd, '\n');
}

static void take_argument(struct request *request, struct checker *checker, char ***args) {
    struct boot_options *boot = &request->boot;
    const char *value;
    struct diag diag;
    if (option_flag(args, "--json")) {
        request->json = true;
    } else if (option_flag(args, "--strict")) {
        request->strict = true;
    } else if (option_flag(args, "--plan")) {
        request->plan = true;
    } else if ((value = option_value(args, "--root"))) {
        if (boot->layers[0])
            cli_wrong_call("--root is given twice; use --overlay for a second tree");
        boot->layers[0] = value;
    } else if ((value = option_value(args, "--overlay"))) {
        ARRAY_PUSH(boot->layers, boot->n_layers, value);
    } else if ((value = option_value(args, "--prop"))) {
        give_property(checker, value);
    } else if ((value = option_value(args, "--passwd"))) {
        read_passwd(request, value);
    } else if ((value = option_value(args, "--disable"))) {
        disable_checks(checker, value);
    } else if ((value = option_value(args, "--interfaces"))) {
        if (interfaces_read(checker, value, &diag) < 0)
            cli_fail(EXIT_UNREADABLE, "%s", diag.text);
    } else if (option_flag(args, "--")) {
        while (**args)
            ARRAY_PUSH(request->files, request->n_files, *(*args)++);
    } else if ((**args)[0] == '-') {
        cli_answer_standard_options(2, *args - 1, usage);
        cli_wrong_call("unknown option '%s'", **args);
    } else {
        ARRAY_PUSH(request->files, request->n_files, *(*args)++);
    }
}

static void read_request(struct request *request, struct checker *checker, char **args) {
    ARRAY_PUSH(request->boot.layers, request->boot.n_layers, NULL);
    while (*args)
        take_argument(request, checker, &args);
    bool has_root = request->boot.layers[0];
    if (has_root && request->n_files)
        cli_wrong_call("give either --root or files, not both ('%s')", request->files[0]);
    if (!has_root && (request->plan || request->boot.n_layers > 1))
        cli_wrong_call("%s needs --root", request->plan ? "--plan" : "--overlay");
    if (!has_root && !request->n_files)
        cli_wrong_call("nothing to check: give a FILE or --root TREE");
    checker->users.extra_passwd = buf_span(&request->passwd);
}

/* A file is checked for a device, so the host's own users don't count. */
static int read_no_users(UNUSED void *user, UNUSED const char *path, UNUSED struct buf *out) {
    return -ENOENT;
}

static bool run_checks(const struct request *request, struct checker *checker, struct root *root,
                       json_t *report) {
    if (request->n_files) {
        checker->users.read = read_no_users;
        return check_files(checker, request->n_files, request->files);
    }
    struct diag diag;
    if (root_open(root, &request->boot, &diag) < 0)
        cli_fail(EXIT_UNREADABLE, "%s", diag.text);
    checker->root = root;
    checker->users.read = root_read;
    checker->users.user = root;
    bool all_read = check_tree(checker);
    struct plan_output output = { .text = request->plan && !request->json ? stdout : NULL };
    if (request->plan && request->json)
        json_object_set_new(report, "plan", output.actions = json_array());
    plan_boot(checker, output);
    return all_read;
}

static int verify(char **args) {
    /* Static, so that a leak checker still sees them when a wrong call ends the program. */
    static struct checker checker;
    static struct request request;
    static struct root root;
    read_request(&request, &checker, args);
    json_t *report = json_object();
    bool all_read = run_checks(&request, &checker, &root, report);

    findings_sort(&checker.findings);
    if (request.json) {
        json_object_set_new(report, "findings", findings_json(&checker.findings));
        json_dumpf(report, stdout, JSON_INDENT(2));
        putchar('\n');
    } else {
        fflush(stdout);
        findings_print(&checker.findings, request.plan ? stderr : stdout);
    }
    bool failed = findings_count(&checker.findings, RC_ERROR) ||
                  (request.strict && findings_count(&checker.findings, RC_WARNING));
    json_decref(report);
    checker_clear(&checker);
    root_close(&root);
    return !all_read ? EXIT_UNREADABLE : failed ? EXIT_FINDINGS : EXIT_SUCCESS;
}

int main(int argc, char *argv[]) {
    int status = EXIT_SUCCESS;
    if (argc == 2 && text_equal(argv[1], "--list-checks"))
        checks_print(stdout);
    else if (argc == 2 && text_equal(argv[1], "--list-keywords"))
        print_keywords();
    else
        status = verify(argv + 1);
    if (fflush(stdout) != 0 || ferror(stdout))
        cli_fail(EXIT_UNREADABLE, "can't write the results");
    return status;
}
