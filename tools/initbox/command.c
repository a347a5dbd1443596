#include "command.h"
#include "base/fd.h"
#include "base/program_format.h"
#include "channel.h"
#include "process.h"
#include "tree/tree.h"
#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <unistd.h>

enum { STDIO_COUNT = 3, ON_TERMINAL = -1 };

static void join(int initd) {
    pid_t parent = getppid();
    must(setns(initd, CLONE_NEWUSER | CLONE_NEWNS | CLONE_NEWPID | CLONE_NEWNET | CLONE_NEWUTS |
                          CLONE_NEWIPC | CLONE_NEWCGROUP),
         "enter the sandbox");
    process_become(0, 0);
    prctl(PR_SET_DUMPABLE, 0); /* until the exec, the program is the host's initbox */
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (getppid() != parent)
        _exit(EXIT_SETUP);
}

static int open_terminal_master(void) {
    int flags = O_RDWR | O_NOCTTY | O_CLOEXEC;
    int master = open("/dev/pts/ptmx", flags);
    if (master >= 0)
        return master;
    /* An rc file has mounted over /dev. */
    OWNED(fd_drop) int settings = fsopen("devpts", FSOPEN_CLOEXEC);
    fsconfig(settings, FSCONFIG_CMD_CREATE, NULL, NULL, 0);
    OWNED(fd_drop) int folder = fsmount(settings, FSMOUNT_CLOEXEC, 0);
    return must(openat(folder, "ptmx", flags), "open a terminal");
}

/* Gives the master to initbox, and returns the other end once initbox has set it up. */
static int make_terminal(int channel) {
    OWNED(fd_drop) int master = open_terminal_master();
    must(unlockpt(master), "unlock a terminal");
    int terminal = must(ioctl(master, TIOCGPTPEER, O_RDWR | O_NOCTTY), "open a terminal");
    if (channel_send_fd(channel, master) < 0 || !channel_await_nudge(channel))
        _exit(EXIT_SETUP);
    return terminal;
}

static _Noreturn void pass_signals_until_end(pid_t pid) {
    struct pollfd watched[] = { { .fd = process_open(pid), .events = POLLIN },
                                { .fd = signals_open(), .events = POLLIN } };
    while (!watched[0].revents) {
        poll(watched, ARRAY_LEN(watched), -1);
        int number = watched[1].revents ? signals_take(watched[1].fd) : 0;
        if (number && kill(-pid, number) < 0)
            kill(pid, number);
    }
    _exit(process_reap(pid));
}

/* A device's own shell and tools would hide the host's, and not run. */
static const char *search_path(void) {
    return program_is_for_another_system("/system/bin/sh") ? TREE_PROGRAMS
               ":/usr/sbin:/usr/bin:" TREE_PATH
                                                           : TREE_PATH;
}

static _Noreturn void go_between(int initd, char *const argv[], int stdio[], int channel) {
    if (stdio[STDERR_FILENO] != ON_TERMINAL)
        dup2(stdio[STDERR_FILENO], STDERR_FILENO);
    join(initd);
    int terminal = channel >= 0 ? make_terminal(channel) : -1;
    for (int i = 0; i < STDIO_COUNT; i++)
        if (stdio[i] == ON_TERMINAL)
            stdio[i] = terminal;
    process_keep_only(stdio, STDIO_COUNT);
    pid_t pid = must(fork(), "enter the sandbox");
    if (pid == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        setsid();
        if (terminal >= 0)
            ioctl(STDIN_FILENO, TIOCSCTTY, 0);
        process_exec(argv, search_path());
    }
    close_range(0, STDERR_FILENO, 0);
    pass_signals_until_end(pid);
}

static struct command start(int initd, char *const argv[], int stdio[], int channel) {
    pid_t pid = must(fork(), "start a process");
    if (pid == 0)
        go_between(initd, argv, stdio, channel);
    return (struct command){ .pid = pid, .pidfd = process_open(pid), .terminal = -1 };
}

static void copy_window_size(int terminal) {
    struct winsize size;
    if (ioctl(STDIN_FILENO, TIOCGWINSZ, &size) == 0)
        ioctl(terminal, TIOCSWINSZ, &size);
}

static void take_terminal(struct command *command, int channel, struct relay *relay) {
    command->terminal = channel_receive_fd(channel);
    if (command->terminal < 0)
        return;
    tcgetattr(STDIN_FILENO, &command->caller_settings);
    tcsetattr(command->terminal, TCSANOW, &command->caller_settings);
    copy_window_size(command->terminal);
    struct termios raw = command->caller_settings;
    cfmakeraw(&raw);
    tcsetattr(STDIN_FILENO, TCSADRAIN, &raw);
    relay->raw_terminal = true;
    relay_add_terminal(relay, command->terminal);
    channel_nudge(channel);
}

struct command command_start(int initd, char *const argv[], struct relay *relay) {
    bool interactive = tcgetpgrp(STDIN_FILENO) == getpgrp() && isatty(STDOUT_FILENO);
    int stdio[STDIO_COUNT], ends[2] = { -1, -1 };
    for (int i = 0; i < STDIO_COUNT; i++)
        stdio[i] = interactive && isatty(i) ? ON_TERMINAL : relay_add_pipe(relay, STREAM_INPUT + i);
    if (interactive)
        channel_pair(ends);
    struct command command = start(initd, argv, stdio, ends[1]);
    for (int i = 0; i < STDIO_COUNT; i++)
        fd_drop(&stdio[i]);
    fd_drop(&ends[1]);
    if (interactive)
        take_terminal(&command, ends[0], relay);
    fd_drop(&ends[0]);
    return command;
}

struct command command_start_quietly(int initd, char *const argv[], int output) {
    int ends[2];
    must(pipe2(ends, O_CLOEXEC), "make a pipe");
    close(ends[1]);
    OWNED(fd_drop) int no_input = ends[0];
    return start(initd, argv, (int[]){ no_input, output, output }, -1);
}

void command_signal(const struct command *command, int signal_number) {
    if (signal_number != SIGWINCH)
        process_signal(command->pidfd, signal_number);
    else if (command->terminal >= 0)
        copy_window_size(command->terminal);
}

int command_finish(struct command *command, struct relay *relay) {
    process_signal(command->pidfd, SIGKILL);
    int status = process_reap(command->pid);
    fd_drop(&command->pidfd);
    if (relay)
        relay_finish(relay);
    if (relay && command->terminal >= 0) {
        tcsetattr(STDIN_FILENO, TCSADRAIN, &command->caller_settings);
        relay->raw_terminal = false;
        fd_drop(&command->terminal);
    }
    /* The command wrote to a pipe, so it could not have noticed. */
    return status == EXIT_SUCCESS && relay && relay->output_lost ? EXIT_FAILURE : status;
}
