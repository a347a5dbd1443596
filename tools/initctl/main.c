#include "base/cli.h"
#include "base/span.h"
#include "initctl.h"
#include "output.h"
#include <stdlib.h>

static const char usage[] =
    "Usage: initctl SUBCOMMAND [ARGUMENT]...\n"
    "Inspect and control a running splitinit system.\n"
    "\n"
    "Services and daemons:\n"
    "  status [--json] [SERVICE]          state, pid, uptime, starts and last exit\n"
    "  start|stop|restart SERVICE         returns when done, or fails with the reason\n"
    "  logs [-f] [SERVICE]                captured output; -f follows it\n"
    "  restart-daemon NAME [--exec PATH]  restart a daemon, optionally from a new binary\n"
    "\n"
    "The action queue:\n"
    "  trigger EVENT                      queue an event\n"
    "  settle                             wait until the queue is idle\n"
    "  reload                             load the rc files again\n"
    "\n"
    "Finding a fault:\n"
    "  why                                what the queue is doing or waiting for\n"
    "  why SERVICE                        why a service is in its state\n"
    "  why --prop NAME                    who last set a property\n"
    "  blame [-n COUNT | --all]           the slowest steps of the boot\n"
    "  blame --failed                     the commands that failed, in order\n"
    "  trace                              the boot as Chrome trace JSON, for Perfetto\n"
    "  chart [--until SECONDS | --all]    the boot as an SVG timeline\n"
    "  call ENDPOINT TEXT                 send one request in protobuf text format\n"
    "\n"
    "Exit status: 0 on success, 1 on a failure, 2 for a wrong call.\n";

static const struct subcommand {
    const char *name;
    void (*run)(struct arguments *arguments);
} subcommands[] = {
    { "status", run_status },   { "start", run_start },
    { "stop", run_stop },       { "restart", run_restart },
    { "trigger", run_trigger }, { "settle", run_settle },
    { "reload", run_reload },   { "restart-daemon", run_restart_daemon },
    { "call", run_call },       { "logs", run_logs },
    { "why", run_why },         { "blame", run_blame },
    { "trace", run_trace },     { "chart", run_chart },
};

static const struct subcommand *find_subcommand(const char *name) {
    for (size_t i = 0; i < ARRAY_LEN(subcommands); i++)
        if (text_equal(subcommands[i].name, name))
            return &subcommands[i];
    cli_wrong_call("unknown %s '%s'; see initctl --help", name[0] == '-' ? "option" : "subcommand",
                   name);
}

int main(int argc, char *argv[]) {
    cli_answer_standard_options(argc, argv, usage);
    if (argc < 2)
        cli_wrong_call("a subcommand is missing; see initctl --help");
    const struct subcommand *subcommand = find_subcommand(argv[1]);
    cli_answer_standard_options(argc - 1, argv + 1, usage);
    subcommand->run(&(struct arguments){ .subcommand = argv[1], .words = argv + 2 });
    flush_output();
    return EXIT_SUCCESS;
}
