/* control.c: the subcommands that change something. */
#include "ask.h"
#include "base/cli.h"
#include "base/fd.h"
#include "initctl.h"
#include "output.h"
#include <errno.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

static void control_service(struct arguments *arguments, ControlService__Verb verb) {
    ControlService control = CONTROL_SERVICE__INIT;
    control.verb = verb;
    control.name = bytes_of(take_operand(arguments, "SERVICE"));
    control.until_done = true;
    arguments_end(arguments);
    SvcdRequest request = SVCD_REQUEST__INIT;
    request.body_case = SVCD_REQUEST__BODY_CONTROL;
    request.control = &control;
    ask(PROCESS__SVCD, &request);
}

void run_start(struct arguments *arguments) {
    control_service(arguments, CONTROL_SERVICE__VERB__START);
}

void run_stop(struct arguments *arguments) {
    control_service(arguments, CONTROL_SERVICE__VERB__STOP);
}

void run_restart(struct arguments *arguments) {
    control_service(arguments, CONTROL_SERVICE__VERB__RESTART);
}

void run_trigger(struct arguments *arguments) {
    RaiseEvent event = RAISE_EVENT__INIT;
    event.name = bytes_of(take_operand(arguments, "EVENT"));
    arguments_end(arguments);
    TriggerdRequest request = TRIGGERD_REQUEST__INIT;
    request.body_case = TRIGGERD_REQUEST__BODY_TRIGGER;
    request.trigger = &event;
    const TriggerdReply *reply = ask(PROCESS__TRIGGERD, &request);
    if (reply->unheard)
        fprintf(stderr, "initctl: warning: no action begins with 'on %s'\n",
                printable(bytes_span(event.name)));
}

void run_settle(struct arguments *arguments) {
    arguments_end(arguments);
    TriggerdRequest request = TRIGGERD_REQUEST__INIT;
    request.body_case = TRIGGERD_REQUEST__BODY_SETTLE;
    request.settle = &nothing;
    ask(PROCESS__TRIGGERD, &request);
}

/* initd has a working directory of its own. */
static const char *absolute_path(const char *path) {
    if (path[0] == '/')
        return path;
    OWNED(memory_drop) char *folder = getcwd(NULL, 0);
    if (!folder)
        cli_fail(EXIT_FAILURE, "cannot find the working directory: %s", strerror(errno));
    return arena_format(&memory, "%s/%s", folder[1] ? folder : "", path);
}

void run_restart_daemon(struct arguments *arguments) {
    const char *path = take_option(arguments, "--exec");
    const char *name = take_operand(arguments, "NAME");
    arguments_end(arguments);
    if (process_named(name) == PROCESS__CLIENT)
        cli_wrong_call(
            "restart-daemon: '%s' is not one of initd, triggerd, propd, svcd and ueventd", name);
    RestartDaemon restart = RESTART_DAEMON__INIT;
    restart.name = bytes_of(name);
    restart.path = bytes_of(path ? absolute_path(path) : "");
    InitdRequest request = INITD_REQUEST__INIT;
    request.body_case = INITD_REQUEST__BODY_RESTART_DAEMON;
    request.restart_daemon = &restart;
    ask(PROCESS__INITD, &request);
}

/* A connection makes initbox copy the host's edits into its sandbox. */
static void fetch_host_edits(void) {
    const struct sockaddr_un address = { AF_UNIX, ENDPOINT_FOLDER "/initbox" };
    OWNED(fd_drop) int fd = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0);
    if (fd < 0 || connect(fd, (const struct sockaddr *)&address, sizeof(address)) < 0) {
        /* No sandbox; or not root, which triggerd will say. */
        if (errno == ENOENT || errno == EACCES)
            return;
        cli_fail(EXIT_FAILURE, "cannot ask initbox for the host's edits: %s", strerror(errno));
    }
    char *answer = arena_alloc(&memory, PACKET_LIMIT + 1);
    if (TEMP_FAILURE_RETRY(recv(fd, answer, PACKET_LIMIT, 0)) <= 0)
        cli_fail(EXIT_FAILURE, "initbox did not copy the host's edits: it gave no answer");
    if (!text_equal(answer, "ok"))
        cli_fail(EXIT_FAILURE, "initbox did not copy the host's edits: %s", answer);
}

void run_reload(struct arguments *arguments) {
    arguments_end(arguments);
    fetch_host_edits();
    TriggerdRequest request = TRIGGERD_REQUEST__INIT;
    request.body_case = TRIGGERD_REQUEST__BODY_RELOAD;
    request.reload = &nothing;
    struct diag diag;
    void *answer;
    int r = try_ask(PROCESS__TRIGGERD, &request, &answer, &diag);
    const TriggerdReply *reply = answer;
    for (size_t i = 0; i < reply->n_lines; i++)
        fprintf(r < 0 ? stderr : stdout, "%s\n", printable(bytes_span(reply->lines[i])));
    if (r < 0)
        cli_fail(EXIT_FAILURE, "%s", diag.text);
}
