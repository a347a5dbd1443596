#include "daemon/inherit.h"
#include "base/cli.h"
#include "base/log.h"
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>

struct daemon_setup inherited_setup(const struct daemon_spec *spec) {
    struct daemon_setup setup = { .board = board_map(FD_BOARD) };
    if (!setup.board)
        cli_wrong_call("only initd starts it; use initbox or initvm to boot a system");
    for (int fd = 0; fd < FAMILY_FD_END; fd++)
        setup.fds[fd] = fd >= FD_BOARD && fcntl(fd, F_SETFD, FD_CLOEXEC) == 0 ? fd : -1;
    log_setup(process_name(spec->process), setup.board->boot_time, &setup.board->log_threshold);
    return setup;
}

int report_state_check(int error, const struct diag *diag) {
    fprintf(error < 0 ? stderr : stdout, "%s\n", error < 0 ? diag->text : STATE_CHECK_PASSED);
    return error < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}
