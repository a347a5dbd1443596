/* main.c: a daemon as a process of the family. */
#include "base/cli.h"
#include "base/log.h"
#include "daemon/inherit.h"
#include "proto/initd.pb-c.h"
#include "state/crash_point.h"
#include <event2/event.h>
#include <malloc.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/capability.h>
#include <sys/prctl.h>
#include <unistd.h>

static void drop_capabilities(uint64_t mask) {
    cap_t held = mask ? cap_get_proc() : NULL;
    if (!held)
        return;
    for (cap_value_t number = 0; number < 64 && number < cap_max_bits(); number++) {
        if (!(mask >> number & 1))
            continue;
        /* This needs CAP_SETPCAP, which a container may have withheld. */
        (void)cap_drop_bound(number);
        cap_set_flag(held, CAP_EFFECTIVE, 1, &number, CAP_CLEAR);
        cap_set_flag(held, CAP_PERMITTED, 1, &number, CAP_CLEAR);
        cap_set_flag(held, CAP_INHERITABLE, 1, &number, CAP_CLEAR);
    }
    if (cap_set_proc(held) < 0)
        log_warning("can't drop capabilities: %m");
    cap_free(held);
}

static int check_state(const struct daemon_spec *spec, struct daemon_setup *setup) {
    struct daemon *daemon = NULL;
    struct diag diag;
    setup->read_only = true;
    int error = daemon_open(spec, setup, &daemon, &diag);
    daemon_close(daemon);
    return report_state_check(error, &diag);
}

static int serve(const struct daemon_spec *spec, const struct daemon_setup *setup) {
    struct board *board = setup->board;
    /* Under a wrapper such as strace, initd only knows the wrapper's pid. */
    if (getppid() != 1)
        prctl(PR_SET_PDEATHSIG, SIGKILL);
    prctl(PR_SET_NAME, process_name(spec->process));
    signal(SIGPIPE, SIG_IGN);
#ifdef M_ARENA_MAX
    mallopt(M_ARENA_MAX, 1);
#endif
    drop_capabilities(spec->dropped_capabilities);
    crash_point_arm(&board->crash_points_passed[spec->process],
                    board->fatal_crash_point[spec->process]);

    static struct daemon *daemon;
    struct diag diag;
    if (daemon_open(spec, setup, &daemon, &diag) < 0 || daemon_start(daemon, &diag) < 0) {
        log_error("%s", diag.text);
        return EXIT_FAILURE;
    }
    DaemonReady ready = DAEMON_READY__INIT;
    ready.pid = getpid();
    ready.parent_pid = getppid();
    InitdRequest request = INITD_REQUEST__INIT;
    request.body_case = INITD_REQUEST__BODY_READY;
    request.ready = &ready;
    daemon_notify(daemon, PROCESS__INITD, &request);
    daemon_flush(daemon);
    event_base_dispatch(daemon_loop(daemon));
    log_error("the event loop has failed");
    return EXIT_FAILURE;
}

int daemon_main(const struct daemon_spec *spec, int argc, char *argv[]) {
    const char *name = process_name(spec->process);
    char usage[512];
    snprintf(usage, sizeof(usage),
             "Usage: %s [--check-state]\n%s\n\nOnly initd starts it. With --check-state it reads "
             "the saved state, and exits.\n",
             name, spec->purpose);
    cli_answer_standard_options(argc, argv, usage);
    bool checking = argc > 1 && text_equal(argv[1], "--check-state");
    if (argc > 1 + checking)
        cli_wrong_call("unknown argument '%s'", argv[1 + checking]);

    struct daemon_setup setup = inherited_setup(spec);
    return checking ? check_state(spec, &setup) : serve(spec, &setup);
}
