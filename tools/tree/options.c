#include "tree/options.h"
#include "base/alloc.h"
#include "base/cli.h"
#include "base/number.h"
#include "base/span.h"
#include "props/rules.h"
#include <stdlib.h>

const char *option_value(char ***args, const char *name) {
    const char *rest = text_after(**args, name);
    if (!rest || (*rest != '\0' && *rest != '='))
        return NULL;
    const char *value = *rest ? rest + 1 : *++*args;
    if (!value || !*value || text_equal(value, "--"))
        cli_wrong_call("%s needs a value", name);
    ++*args;
    return value;
}

bool option_flag(char ***args, const char *name) {
    bool given = text_equal(**args, name);
    *args += given;
    return given;
}

char **option_command(char ***args) {
    if (!option_flag(args, "--"))
        return NULL;
    char **command = *args;
    if (!*command)
        cli_wrong_call("a command must follow --");
    while (**args)
        ++*args;
    return command;
}

static const char **find_prop(const struct boot_options *options, const char *assignment) {
    size_t through_sign = strcspn(assignment, "=") + 1;
    for (size_t i = 0; i < options->n_props; i++)
        if (strncmp(options->props[i], assignment, through_sign) == 0)
            return &options->props[i];
    return NULL;
}

void boot_options_default_prop(struct boot_options *options, const char *assignment) {
    if (!find_prop(options, assignment))
        ARRAY_PUSH(options->props, options->n_props, assignment);
}

static void check_prop(const char *assignment) {
    OWNED(memory_drop) char *name = must_copy(assignment);
    char *value = strchr(name, '=');
    struct diag diag;
    if (!value || value == name)
        cli_wrong_call("--prop wants NAME=VALUE, not '%s'", assignment);
    *value++ = '\0';
    if (prop_name_check(span_of(name), &diag) < 0 ||
        prop_value_check(name, span_of(value), &diag) < 0)
        cli_wrong_call("--prop: %s", diag.text);
    if (prop_is_request(name))
        cli_wrong_call("--prop: %s can't be set before the boot", name);
}

static void set_prop(struct boot_options *options, const char *assignment) {
    check_prop(assignment);
    const char **earlier = find_prop(options, assignment);
    if (earlier)
        *earlier = assignment;
    else
        ARRAY_PUSH(options->props, options->n_props, assignment);
}

void boot_options_take(struct boot_options *options, char ***args) {
    if (options->n_layers == 0) /* TREE's place, as an overlay may be named before it */
        ARRAY_PUSH(options->layers, options->n_layers, NULL);
    const char *value;
    if (text_equal(**args, "--")) {
        options->command = option_command(args);
    } else if ((value = option_value(args, "--overlay"))) {
        ARRAY_PUSH(options->layers, options->n_layers, value);
    } else if ((value = option_value(args, "--prop"))) {
        set_prop(options, value);
    } else if ((value = option_value(args, "--timeout"))) {
        if (parse_seconds(value, &options->timeout) < 0 || options->timeout == 0)
            cli_wrong_call("--timeout wants a number of seconds above 0, not '%s'", value);
    } else if (option_flag(args, "--stand-ins")) {
        boot_options_default_prop(options, "ro.splitinit.stand_ins=1");
    } else if (***args == '-') {
        cli_wrong_call("unknown option '%s'", **args);
    } else if (options->layers[0]) {
        cli_wrong_call(
            "unexpected '%s': put --overlay before a second tree, or -- before a command", **args);
    } else {
        options->layers[0] = *(*args)++;
    }
}

void boot_options_finish(const struct boot_options *options) {
    if (options->n_layers == 0 || !options->layers[0])
        cli_wrong_call("missing TREE: a folder laid out like a device's root, or an .rc file");
}

void boot_options_clear(struct boot_options *options) {
    free(options->layers);
    free(options->props);
    *options = (struct boot_options){ 0 };
}
