#include "relay.h"
#include "base/clock.h"
#include "base/fd.h"
#include "channel.h"
#include "console.h"
#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <termios.h>
#include <unistd.h>

#define EXPLANATION_PATIENCE (5 * NS_PER_S)

enum watched { CONSOLE, PORT, SIGNALS, INPUT, WATCHED_COUNT };

struct relay {
    const struct boot_options *options;
    pid_t qemu;
    struct pollfd watched[WATCHED_COUNT];
    struct console console;
    struct channel channel;
    bool on_terminal, mode_changed;
    struct termios original_mode;
    bool agent_present, shutdown_wanted, timed_out;
    int signals_taken, forced_by;
    int command_status; /* negative until it ends */
    uint64_t deadline;
    struct buf explanation;
};

/* Output keeps its processing, since the boot log shares the terminal. */
static void take_terminal(struct relay *relay, bool keep_signals) {
    if (tcgetpgrp(STDIN_FILENO) != getpgrp() || tcgetattr(STDIN_FILENO, &relay->original_mode) < 0)
        return;
    struct termios mode = relay->original_mode;
    cfmakeraw(&mode);
    mode.c_oflag = relay->original_mode.c_oflag;
    mode.c_lflag |= keep_signals ? ISIG : 0;
    relay->mode_changed = tcsetattr(STDIN_FILENO, TCSANOW, &mode) == 0;
}

static void send_window(struct relay *relay) {
    struct winsize window;
    if (relay->agent_present && relay->on_terminal && ioctl(STDIN_FILENO, TIOCGWINSZ, &window) == 0)
        channel_send(&relay->channel, FRAME_WINDOW,
                     (struct span){ (uint8_t *)&window, sizeof(window) });
}

static void shut_down(struct relay *relay) {
    relay->shutdown_wanted = true;
    if (relay->agent_present)
        channel_signal(&relay->channel, FRAME_SHUT_DOWN);
}

static void greet_agent(struct relay *relay) {
    char **command = relay->options->command;
    relay->agent_present = true;
    if (relay->shutdown_wanted) {
        shut_down(relay);
    } else if (!command) {
        /* Keys go to the console, where a service may have a shell. */
        take_terminal(relay, true);
        relay->watched[INPUT].fd = relay->mode_changed || !isatty(STDIN_FILENO) ? STDIN_FILENO : -1;
    } else {
        const char *terminal = getenv("TERM");
        for (; *command; command++)
            channel_send(&relay->channel, FRAME_ARGUMENT, span_of(*command));
        if (relay->on_terminal)
            channel_send(&relay->channel, FRAME_TERMINAL, span_of(terminal ? terminal : "vt100"));
        send_window(relay);
        channel_signal(&relay->channel, FRAME_RUN);
    }
}

static void end_command(struct relay *relay, int status) {
    if (relay->command_status >= 0)
        return;
    relay->command_status = status;
    relay->watched[INPUT].fd = -1;
    shut_down(relay);
}

static void take_frame(void *user, enum frame_type type, struct span bytes) {
    struct relay *relay = user;
    if (type == FRAME_HELLO) {
        greet_agent(relay);
    } else if (type == FRAME_STARTED || type == FRAME_INPUT_TAKEN) {
        if (type == FRAME_STARTED && relay->on_terminal)
            take_terminal(relay, false);
        relay->watched[INPUT].fd = STDIN_FILENO;
    } else if (type == FRAME_STDOUT && relay->command_status < 0) {
        int r = fd_write_all(STDOUT_FILENO, bytes);
        if (r < 0 && r != -EPIPE)
            fprintf(stderr, "initvm: can't write the command's output: %s\n", strerror(-r));
        if (r < 0)
            end_command(relay, r == -EPIPE ? 128 + SIGPIPE : EXIT_FAILURE);
    } else if (type == FRAME_STDERR) {
        (void)fd_write_all(STDERR_FILENO, bytes);
    } else if (type == FRAME_EXITED && bytes.len == 1) {
        end_command(relay, bytes.data[0]);
    } else if (type == FRAME_EXPLAINED) {
        buf_add(&relay->explanation, bytes.data, bytes.len);
        kill(relay->qemu, SIGKILL);
    }
}

static void pass_input(struct relay *relay) {
    static uint8_t chunk[FRAME_CHUNK];
    ssize_t got = read(STDIN_FILENO, chunk, sizeof(chunk));
    struct span bytes = { chunk, got > 0 ? (size_t)got : 0 };
    if (relay->options->command || got <= 0)
        relay->watched[INPUT].fd = -1;
    if (relay->options->command)
        channel_send(&relay->channel, FRAME_INPUT, bytes);
    else
        (void)fd_write_all(relay->watched[CONSOLE].fd, bytes);
}

static void take_signal(struct relay *relay) {
    struct signalfd_siginfo info;
    if (read(relay->watched[SIGNALS].fd, &info, sizeof(info)) != sizeof(info))
        return;
    if (info.ssi_signo == SIGWINCH) {
        send_window(relay);
    } else if (relay->signals_taken++ == 0) {
        shut_down(relay);
    } else {
        relay->forced_by = (int)info.ssi_signo;
        kill(relay->qemu, SIGKILL);
    }
}

static void pass_deadline(struct relay *relay) {
    bool can_ask = !relay->timed_out && relay->agent_present;
    relay->timed_out = true;
    relay->deadline = can_ask ? clock_now() + EXPLANATION_PATIENCE : 0;
    if (can_ask)
        channel_signal(&relay->channel, FRAME_EXPLAIN);
    else
        kill(relay->qemu, SIGKILL);
}

static int milliseconds_until(uint64_t deadline) {
    uint64_t now = clock_now(), left = deadline > now ? (deadline - now) / NS_PER_MS + 1 : 0;
    return !deadline ? -1 : left > INT32_MAX ? INT32_MAX : (int)left;
}

static void serve(struct relay *relay) {
    struct pollfd *watched = relay->watched;
    while (watched[CONSOLE].fd >= 0 || watched[PORT].fd >= 0) {
        if (poll(watched, WATCHED_COUNT, milliseconds_until(relay->deadline)) < 0)
            continue;
        if (watched[INPUT].revents)
            pass_input(relay);
        if (watched[CONSOLE].revents && !console_pass(&relay->console, watched[CONSOLE].fd))
            watched[CONSOLE].fd = -1;
        if (watched[PORT].revents && channel_receive(&relay->channel, take_frame, relay) < 0)
            watched[PORT].fd = -1;
        if (watched[SIGNALS].revents)
            take_signal(relay);
        if (relay->deadline && clock_now() >= relay->deadline)
            pass_deadline(relay);
    }
}

static int fail(int status, const char *reason) {
    fprintf(stderr, "initvm: %s\n", reason);
    return status;
}

static int report_timeout(const struct relay *relay) {
    fprintf(stderr, "initvm: timed out after %g s\n%s",
            (double)relay->options->timeout / (double)NS_PER_S,
            relay->explanation.len ? buf_text(&relay->explanation)
            : relay->agent_present ? "triggerd doesn't say what the queue is doing\n"
                                   : "the boot had not reached the action queue\n");
    return EXIT_TIMEOUT;
}

static int report_ending(const struct relay *relay) {
    const struct console *console = &relay->console;
    if (relay->timed_out)
        return report_timeout(relay);
    if (relay->forced_by)
        return fail(128 + relay->forced_by, "stopped the machine without a shutdown");
    if (console->boot_failed || (console->ending == ENDING_PANIC && !relay->agent_present))
        return fail(EXIT_SETUP, "the boot failed: the log above says why");
    if (console->ending == ENDING_NONE)
        return fail(EXIT_SETUP, "QEMU ended before the system did");
    if (console->ending == ENDING_POWER_OFF)
        return relay->command_status < 0 ? EXIT_SUCCESS : relay->command_status;
    fprintf(stderr, "reboot: %s\n",
            console->ending == ENDING_PANIC ? "panic" : buf_text(&console->target));
    bool command_failed = relay->command_status > 0 && relay->command_status < 128;
    return command_failed ? relay->command_status : EXIT_REBOOT;
}

static int open_signals(void) {
    static const int taken[] = { SIGINT, SIGTERM, SIGHUP, SIGWINCH };
    sigset_t set;
    sigemptyset(&set);
    for (size_t i = 0; i < ARRAY_LEN(taken); i++)
        sigaddset(&set, taken[i]);
    sigprocmask(SIG_BLOCK, &set, NULL);
    signal(SIGPIPE, SIG_IGN);
    signal(SIGTTIN, SIG_IGN); /* in the background, a terminal reads as ended */
    return signalfd(-1, &set, SFD_CLOEXEC);
}

int relay_run(const struct qemu *qemu, const struct boot_options *options) {
    OWNED(fd_drop) int signals = open_signals();
    struct relay relay = {
        .options = options,
        .qemu = qemu->pid,
        .watched = { [CONSOLE] = { qemu->console, POLLIN, 0 },
                     [PORT] = { qemu->port, POLLIN, 0 },
                     [SIGNALS] = { signals, POLLIN, 0 },
                     [INPUT] = { -1, POLLIN, 0 } },
        .channel.fd = qemu->port,
        .on_terminal = isatty(STDIN_FILENO) && isatty(STDOUT_FILENO),
        .command_status = -1,
        .deadline = options->timeout ? clock_now() + options->timeout : 0,
    };
    serve(&relay);
    waitpid(qemu->pid, NULL, 0);
    if (relay.mode_changed)
        tcsetattr(STDIN_FILENO, TCSANOW, &relay.original_mode);
    console_end_line(&relay.console);
    int status = report_ending(&relay);
    buf_clear(&relay.console.line);
    buf_clear(&relay.console.target);
    buf_clear(&relay.channel.received);
    buf_clear(&relay.explanation);
    return status;
}
