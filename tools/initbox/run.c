#include "base/clock.h"
#include "base/fd.h"
#include "cgroup.h"
#include "channel.h"
#include "command.h"
#include "data.h"
#include "files.h"
#include "keeper.h"
#include "names.h"
#include "process.h"
#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

/* How long a question to a system that may be stuck gets. */
#define QUESTION_TIME (10 * NS_PER_S)
enum { NO_STATUS = -1, ANSWER_LIMIT = 1 << 20 };

struct run {
    const struct run_options *options;
    struct tree tree; /* as last copied in */
    struct relay relay;
    pid_t keeper;
    int keeper_pidfd, channel, initd, cgroup, signals, name, reload, ready, data_lock;
    bool is_up, command_ran;
    uint64_t deadline;             /* 0 for none */
    int signal_number;             /* the last that asked to end, or 0 */
    const struct command *command; /* the user's, while it runs */
};

enum outcome { AWAITED, SYSTEM_ENDED, INTERRUPTED, TIMED_OUT };

static void answer_reload(struct run *run) {
    OWNED(fd_drop) int client = accept4(run->reload, NULL, NULL, SOCK_CLOEXEC | SOCK_NONBLOCK);
    if (client < 0)
        return;
    struct diag diag = { "ok" };
    OWNED(tree_clear) struct tree now = { 0 };
    if (files_scan(run->options, &now, &diag) == 0 &&
        files_send(run->channel, &run->tree, &now, &diag) == 0) {
        struct tree before = run->tree;
        run->tree = now;
        now = before;
    }
    channel_send(client, span_of(diag.text), -1);
}

/* Relays and serves until fd, if it is not negative, is readable. */
static enum outcome await(struct run *run, int fd, uint64_t deadline) {
    enum { FD, KEEPER, SIGNALS, RELOAD, NAME, COUNT };
    int fds[COUNT] = { fd, run->keeper_pidfd, run->signals, run->reload,
                       run->is_up ? run->name : -1 };
    for (;;) {
        switch (relay_until(&run->relay, fds, COUNT, deadline)) {
        case FD:
            return AWAITED;
        case KEEPER:
            return SYSTEM_ENDED;
        case SIGNALS: {
            int number = signals_take(run->signals);
            if (run->command)
                command_signal(run->command, number);
            if (number == SIGWINCH)
                break;
            run->signal_number = number;
            return INTERRUPTED;
        }
        case RELOAD:
            answer_reload(run);
            break;
        case NAME:
            name_answer(run->name, run->initd);
            break;
        default:
            return TIMED_OUT;
        }
    }
}

/* The descriptors that only initbox may hold, so that they end when it does. */
static void close_own_descriptors(struct run *run) {
    int *own[] = { &run->channel, &run->name, &run->signals, &run->ready, &run->data_lock };
    for (size_t i = 0; i < ARRAY_LEN(own); i++)
        fd_drop(own[i]);
}

static void start_keeper(struct run *run, const struct ids *ids) {
    OWNED(memory_drop) char *programs = programs_folder();
    must(programs ? 0 : -1, "find initbox's own folder");
    int channel[2], ready[2];
    channel_pair(channel);
    must(pipe2(ready, O_CLOEXEC), "make a pipe");
    run->channel = channel[0];
    run->ready = ready[0];
    run->reload =
        must(socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | SOCK_NONBLOCK, 0), "make a socket");
    run->cgroup = cgroup_make(ids);
    struct keeper_setup setup = {
        .ids = *ids,
        .tree = &run->tree,
        .programs = { .path = programs, .mount = -1 },
        .data = { .path = run->options->data, .writable = true, .mount = -1 },
        .container = run->options->container,
        .channel = channel[1],
        .cgroup = run->cgroup,
        .log = relay_add_pipe(&run->relay, STREAM_LOG),
        .ready = ready[1],
        .reload = run->reload,
    };
    if (ids->by_root) { /* if root may not mount here, the keeper tries, and reports */
        host_folder_detach(&setup.programs);
        host_folder_detach(&setup.data);
    }
    run->keeper = ids_fork(ids, CLONE_NEWNS, run->cgroup);
    if (run->keeper == 0) {
        close_own_descriptors(run);
        keeper_main(&setup);
    }
    run->keeper_pidfd = process_open(run->keeper);
    int *given[] = { &setup.channel, &setup.log, &setup.ready, &setup.programs.mount,
                     &setup.data.mount };
    for (size_t i = 0; i < ARRAY_LEN(given); i++)
        fd_drop(given[i]);
}

/* On failure, the reason has been given, by this process or another. */
static bool start_system(struct run *run) {
    struct diag diag;
    struct ids ids = ids_choose();
    run->signals = signals_open();
    run->name = name_claim(run->options->name);
    run->data_lock = run->options->data ? data_claim(run->options->data, &ids) : -1;
    if (files_scan(run->options, &run->tree, &diag) < 0)
        give_up("%s", diag.text);
    start_keeper(run, &ids);
    int r = files_send(run->channel, &(struct tree){ 0 }, &run->tree, &diag);
    if (r < 0 && r != -EPIPE)
        say("%s", diag.text);
    run->initd = r < 0 ? -1 : channel_receive_fd(run->channel);
    return run->initd >= 0;
}

/* Runs one of the suite's tools inside, and collects what it prints. */
static enum outcome ask(struct run *run, char *const argv[], uint64_t deadline, int *status,
                        struct buf *answer) {
    OWNED(fd_drop) int output = must(memfd_create("answer", MFD_CLOEXEC), "make a file in memory");
    struct command command = command_start_quietly(run->initd, argv, output);
    enum outcome outcome = await(run, command.pidfd, deadline);
    *status = command_finish(&command, NULL);
    lseek(output, 0, SEEK_SET);
    fd_read_all(output, ANSWER_LIMIT, answer);
    return outcome;
}

static bool was_killed(int status) {
    return status == EXIT_SIGNAL_BASE + SIGKILL || status == EXIT_SIGNAL_BASE + SIGTERM;
}

static bool system_is_ending(struct run *run) {
    OWNED(buf_clear) struct buf value = { 0 };
    int status;
    ask(run, (char *[]){ TREE_PROGRAMS "/getprop", "sys.powerctl", NULL },
        clock_now() + QUESTION_TIME, &status, &value);
    return status == 0 ? value.len > 1 : status == EXIT_SETUP || was_killed(status);
}

static enum outcome run_command(struct run *run, int *status) {
    struct command command = command_start(run->initd, run->options->boot.command, &run->relay);
    run->command = &command;
    run->command_ran = true;
    enum outcome outcome = await(run, command.pidfd, run->deadline);
    if (outcome == INTERRUPTED) /* it has been passed the signal, and may want to tidy up */
        outcome = await(run, command.pidfd, run->deadline);
    if (outcome == SYSTEM_ENDED) /* the go-between is about to follow */
        relay_until(&run->relay, &command.pidfd, 1, 0);
    run->command = NULL;
    *status = command_finish(&command, &run->relay);
    bool cut_short = was_killed(*status) || *status == EXIT_SETUP;
    if (outcome != TIMED_OUT && !run->signal_number && cut_short && system_is_ending(run))
        *status = NO_STATUS;
    return outcome;
}

/* Sets *status unless it is the system's status that counts. */
static enum outcome settle_and_run_command(struct run *run, int *status) {
    OWNED(buf_clear) struct buf complaint = { 0 };
    int settled;
    enum outcome outcome = ask(run, (char *[]){ TREE_PROGRAMS "/initctl", "settle", NULL },
                               run->deadline, &settled, &complaint);
    if (outcome == AWAITED && settled == 0)
        return run_command(run, status);
    if (outcome == AWAITED && !system_is_ending(run)) {
        fd_write_all(STDERR_FILENO, buf_span(&complaint));
        *status = EXIT_SETUP;
    }
    return outcome;
}

static void explain_timeout(struct run *run) {
    OWNED(buf_clear) struct buf answer = { 0 };
    int status = EXIT_FAILURE;
    if (run->is_up)
        ask(run, (char *[]){ TREE_PROGRAMS "/initctl", "why", NULL }, clock_now() + QUESTION_TIME,
            &status, &answer);
    process_signal(run->initd, SIGKILL);
    relay_until(&run->relay, &run->keeper_pidfd, 1, 0);
    relay_finish(&run->relay);
    say("timed out after %g s%s", (double)run->options->boot.timeout / NS_PER_S,
        status == 0 ? "" : ", and the system did not say what it was waiting for");
    fd_write_all(STDERR_FILENO, buf_span(&answer));
}

/* Takes the system from its start to its end. */
static int supervise(struct run *run) {
    int status = NO_STATUS;
    enum outcome outcome = await(run, run->ready, run->deadline);
    run->is_up = outcome == AWAITED;
    if (run->is_up && run->options->boot.command)
        outcome = settle_and_run_command(run, &status);
    else if (run->is_up)
        outcome = await(run, -1, run->deadline);
    if (run->signal_number && run->options->boot.command && status == NO_STATUS)
        status = EXIT_SIGNAL_BASE + run->signal_number;

    /* Until it is up, PID 1 may have no handler, and would never see the signal. */
    if (outcome == INTERRUPTED && !run->is_up)
        outcome = await(run, run->ready, run->deadline);
    for (int number = SIGTERM; outcome == AWAITED || outcome == INTERRUPTED; number = SIGKILL) {
        process_signal(run->initd, number);
        outcome = await(run, -1, run->deadline);
    }
    if (outcome == TIMED_OUT) {
        explain_timeout(run);
        return EXIT_TIMEOUT;
    }
    return status;
}

static int final_status(const struct run *run, int system, int command) {
    if (command == EXIT_TIMEOUT || (command == EXIT_SETUP && system != EXIT_REBOOT))
        return command;
    if (system == EXIT_REBOOT)
        return command <= 0 || command == EXIT_SETUP || was_killed(command) ? system : command;
    if (system == EXIT_SUCCESS)
        return command == NO_STATUS ? system : command;
    if (system == EXIT_SIGNAL_BASE + SIGKILL && run->signal_number)
        return EXIT_SIGNAL_BASE + run->signal_number;
    if (system > EXIT_SIGNAL_BASE)
        say("initd was killed by signal %d", system - EXIT_SIGNAL_BASE);
    else
        say("initd failed with status %d", system);
    return EXIT_SETUP;
}

int initbox_run(const struct run_options *options) {
    struct run run = { .options = options };
    if (options->boot.timeout)
        run.deadline = clock_now() + options->boot.timeout;
    int status = start_system(&run) ? supervise(&run) : EXIT_SETUP;
    fd_drop(&run.channel); /* which ends a keeper that hasn't ended yet */
    int system = process_reap(run.keeper);
    cgroup_remove(run.cgroup);
    close_own_descriptors(&run);
    relay_finish(&run.relay);
    if (system == EXIT_REBOOT) /* its target is promised as the last line */
        relay_end_with_log(&run.relay);
    buf_clear(&run.relay.last_log_line);
    tree_clear(&run.tree);
    if (options->boot.command && !run.command_ran && system == EXIT_SUCCESS)
        say("the system shut down before the command could run");
    return final_status(&run, system, status);
}
