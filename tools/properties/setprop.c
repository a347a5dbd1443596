#include "base/cli.h"
#include "props/rules.h"
#include <splitinit/properties.h>
#include <stdlib.h>

static const char usage[] =
    "Usage: setprop NAME VALUE\n"
    "Sets a property, and returns once it is stored: on disk, if the name starts with persist.\n";

int main(int argc, char *argv[]) {
    cli_answer_standard_options(argc, argv, usage);
    if (argc == 2 && argv[1][0] == '-')
        cli_wrong_call("unknown option '%s'", argv[1]);
    if (argc != 3)
        cli_wrong_call("want NAME and VALUE, got %d argument%s", argc - 1, argc == 2 ? "" : "s");
    struct diag diag;
    if (prop_name_check(span_of(argv[1]), &diag) < 0 ||
        prop_value_check(argv[1], span_of(argv[2]), &diag) < 0)
        cli_fail(EXIT_FAILURE, "%s", diag.text);
    if (splitinit_prop_set(argv[1], argv[2]) < 0)
        cli_fail(EXIT_FAILURE, "%s", splitinit_prop_error());
    return EXIT_SUCCESS;
}
