/* stand-in: runs in place of a program that is missing or built for another machine. It has that
 * program's arguments, so svcd says what to do through the environment. */
#include "base/cli.h"
#include "base/span.h"
#include <stdlib.h>
#include <sys/prctl.h>
#include <unistd.h>

static const char usage[] =
    "Usage: stand-in\n"
    "With ro.splitinit.stand_ins=1, svcd runs it in place of a program that can't run here.\n"
    "It exits at once for a oneshot, and otherwise waits for a signal.\n";

int main(int argc, char *argv[]) {
    const char *task = getenv("SPLITINIT_STAND_IN");
    if (!task) {
        cli_answer_standard_options(argc, argv, usage);
        cli_wrong_call("only svcd starts this program");
    }
    prctl(PR_SET_NAME, basename(argv[0]));
    while (!text_equal(task, "exit"))
        pause();
    return EXIT_SUCCESS;
}
