/* start and stop, by the VERB that they are built with. */
#include "base/cli.h"
#include "props/props.h"
#include <splitinit/properties.h>
#include <stdlib.h>
#include <unistd.h>

static const char usage[] =
    "Usage: " VERB " [SERVICE]...\n"
    "Asks to " VERB " each service, through the property ctl." VERB ".\n"
    "With none, that means Android's framework: netd, surfaceflinger, audioserver and zygote.\n";

static void control(const char *service) {
    if (splitinit_prop_set("ctl." VERB, service) < 0)
        cli_fail(EXIT_FAILURE, "%s", splitinit_prop_error());
}

static void control_framework(void) {
    static const char *const services[] = { "netd", "surfaceflinger", "audioserver", "zygote",
                                            "zygote_secondary" };
    bool one_zygote = props_equal("ro.zygote", "zygote32") || props_equal("ro.zygote", "zygote64");
    size_t count = ARRAY_LEN(services) - one_zygote;
    for (size_t i = 0; i < count; i++)
        control(services[text_equal(VERB, "stop") ? count - 1 - i : i]);
}

int main(int argc, char *argv[]) {
    cli_answer_standard_options(argc, argv, usage);
    for (int i = 1; i < argc; i++)
        if (text_after(argv[i], "--"))
            cli_wrong_call("unknown option '%s'", argv[i]);
    if (getuid() != 0)
        cli_fail(EXIT_FAILURE, "only root may do this; others can be granted ctl." VERB);
    if (argc == 1)
        control_framework();
    for (int i = 1; i < argc; i++)
        control(argv[i]);
    return EXIT_SUCCESS;
}
