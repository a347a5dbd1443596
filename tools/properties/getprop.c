#include "base/alloc.h"
#include "base/cli.h"
#include "props/props.h"
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

enum { EXIT_NO_STORE = 255 };

static const char usage[] =
    "Usage: getprop [-T | -Z] [NAME [DEFAULT]]\n"
    "Prints a property, or DEFAULT if it is unset or empty. With no NAME, lists them all.\n"
    "\n"
    "  -T  the type in place of the value\n"
    "  -Z  the SELinux context in place of the value\n";

struct names {
    const char **items;
    size_t count;
};

static const char *shown_for(char option, const char *name, const char *fallback,
                             struct prop_value *copy) {
    if (option == 'T')
        return prop_reader_type(props_reader(), span_of(name));
    return option == 'Z' ? props_context(name) : props_get_or(name, fallback, copy);
}

static void collect(void *user, struct prop prop) {
    struct names *names = user;
    ARRAY_PUSH(names->items, names->count, prop_name(prop));
}

static int in_byte_order(const void *a, const void *b) {
    return strcmp(*(const char *const *)a, *(const char *const *)b);
}

static void list_all(char option) {
    struct names names = { 0 };
    struct prop_value copy;
    prop_reader_each(props_reader(), collect, &names);
    if (names.count > 0)
        qsort(names.items, names.count, sizeof(*names.items), in_byte_order);
    for (size_t i = 0; i < names.count; i++)
        printf("[%s]: [%s]\n", names.items[i], shown_for(option, names.items[i], "", &copy));
    free(names.items);
}

int main(int argc, char *argv[]) {
    cli_answer_standard_options(argc, argv, usage);
    const char *operands[2] = { NULL, "" };
    size_t n_operands = 0;
    char option = 0;
    bool options_ended = false;
    for (int i = 1; i < argc; i++) {
        bool is_option = !options_ended && (text_equal(argv[i], "-T") || text_equal(argv[i], "-Z"));
        if (is_option && option)
            cli_wrong_call("give only one of -T and -Z");
        else if (is_option)
            option = argv[i][1];
        else if (!options_ended && text_equal(argv[i], "--"))
            options_ended = true;
        else if (!options_ended && n_operands == 0 && argv[i][0] == '-') /* a DEFAULT may be -1 */
            cli_wrong_call("unknown option '%s'", argv[i]);
        else if (n_operands == ARRAY_LEN(operands))
            cli_wrong_call("too many arguments at '%s': want NAME and DEFAULT at most", argv[i]);
        else
            operands[n_operands++] = argv[i];
    }
    if (!props_reader())
        cli_fail(EXIT_NO_STORE,
                 "can't read " PROP_FOLDER " (this only works inside a running system)");
    if (operands[0])
        puts(shown_for(option, operands[0], operands[1], &(struct prop_value){ 0 }));
    else
        list_all(option);
    if (fflush(stdout) != 0 || ferror(stdout))
        cli_fail(EXIT_FAILURE, "can't write: %s", strerror(errno));
    return EXIT_SUCCESS;
}
