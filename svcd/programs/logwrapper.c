/* logwrapper: runs a program, and logs each line of its output under the program's name. */
#include "base/cli.h"
#include "base/fd.h"
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/signalfd.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/wait.h>
#include <termios.h>
#include <unistd.h>

/* The kernel's log refuses lines of about 1 KiB. */
enum { LONGEST_LINE = 800, ABBREVIATED_BYTES = 4096, EXIT_NOT_STARTED = 127 };

static const char usage[] =
    "Usage: logwrapper [-a] [-d] [-k] PROGRAM [ARGUMENT]...\n"
    "Runs PROGRAM, and writes each line of its output to stdout as \"PROGRAM: line\".\n"
    "If stdout is /dev/null, the lines go to the kernel's log.\n\n"
    "  -a  keep only the first and the last 4 KiB\n"
    "  -d  if PROGRAM fails, end with SIGSEGV\n"
    "  -k  write to the kernel's log in any case\n";

struct logger {
    const char *name;
    int fd;
    bool abbreviates;
    size_t written;
    struct buf line, tail;
    bool tail_is_cut;
};

static void write_line(const struct logger *logger, const char *text, size_t len) {
    OWNED(buf_clear) struct buf line = { 0 };
    buf_format(&line, "%.64s: ", logger->name);
    buf_add(&line, text, len);
    buf_add_byte(&line, '\n');
    (void)fd_write_all(logger->fd, buf_span(&line));
}

static void end_line(struct logger *logger) {
    struct buf *line = &logger->line, *tail = &logger->tail;
    if (!logger->abbreviates || (logger->written += line->len + 1) <= ABBREVIATED_BYTES) {
        write_line(logger, buf_text(line), line->len);
    } else {
        buf_add_byte(line, '\n');
        buf_add(tail, line->data, line->len);
        while (tail->len > ABBREVIATED_BYTES) {
            const char *second = (char *)memchr(tail->data, '\n', tail->len) + 1;
            size_t kept = tail->len - (size_t)(second - tail->data);
            memmove(tail->data, second, kept);
            buf_set_len(tail, kept);
            logger->tail_is_cut = true;
        }
    }
    buf_clear(line);
}

static void finish(struct logger *logger) {
    if (logger->line.len)
        end_line(logger);
    if (logger->tail_is_cut)
        write_line(logger, "...", 3);
    for (size_t at = 0, len; at < logger->tail.len; at += len + 1) {
        const char *line = logger->tail.data + at;
        len = (size_t)((char *)memchr(line, '\n', logger->tail.len - at) - line);
        write_line(logger, line, len);
    }
    buf_clear(&logger->tail);
}

static bool relay(struct logger *logger, int fd) {
    char bytes[4096];
    ssize_t len = read(fd, bytes, sizeof(bytes));
    for (ssize_t i = 0; i < len; i++) {
        if (bytes[i] == '\n' || logger->line.len == LONGEST_LINE)
            end_line(logger);
        if (bytes[i] != '\n')
            buf_add_byte(&logger->line, bytes[i]);
    }
    return len > 0;
}

/* On a terminal, a program writes each line at once. Without one, a pipe serves. */
static void open_channel(int ends[2]) {
    struct termios modes;
    ends[0] = posix_openpt(O_RDWR | O_NOCTTY | O_CLOEXEC);
    if (ends[0] >= 0 && unlockpt(ends[0]) == 0 && ptsname(ends[0]) &&
        (ends[1] = open(ptsname(ends[0]), O_RDWR | O_NOCTTY | O_CLOEXEC)) >= 0) {
        if (tcgetattr(ends[1], &modes) == 0) {
            cfmakeraw(&modes);
            tcsetattr(ends[1], TCSANOW, &modes);
        }
        return;
    }
    fd_drop(&ends[0]);
    if (pipe2(ends, O_CLOEXEC) < 0)
        cli_fail(EXIT_NOT_STARTED, "can't make a pipe: %m");
}

static pid_t start(char *argv[], int output, const sigset_t *blocked) {
    pid_t pid = fork();
    if (pid < 0)
        cli_fail(EXIT_NOT_STARTED, "can't make a process: %m");
    if (pid > 0)
        return pid;
    sigprocmask(SIG_UNBLOCK, blocked, NULL);
    dup2(output, STDOUT_FILENO);
    dup2(output, STDERR_FILENO);
    execvp(argv[0], argv);
    dprintf(STDERR_FILENO, "can't execute %s: %m\n", argv[0]);
    _exit(EXIT_NOT_STARTED);
}

/* Returns the wait status. It ends with the program, even if a descendant keeps the channel. */
static int run(struct logger *logger, char *argv[]) {
    static const int passed_on[] = { SIGTERM, SIGINT, SIGHUP, SIGQUIT, SIGCHLD };
    sigset_t signals;
    sigemptyset(&signals);
    for (size_t i = 0; i < ARRAY_LEN(passed_on); i++)
        sigaddset(&signals, passed_on[i]);
    signal(SIGCHLD, SIG_DFL);
    sigprocmask(SIG_BLOCK, &signals, NULL);
    int ends[2], signal_fd = signalfd(-1, &signals, SFD_CLOEXEC), status = 0;
    if (signal_fd < 0)
        cli_fail(EXIT_NOT_STARTED, "can't wait for signals: %m");
    open_channel(ends);
    pid_t pid = start(argv, ends[1], &signals);
    close(ends[1]);
    fcntl(ends[0], F_SETFL, O_NONBLOCK);
    struct pollfd watched[] = { { ends[0], POLLIN, 0 }, { signal_fd, POLLIN, 0 } };
    while (waitpid(pid, &status, WNOHANG) == 0) {
        struct signalfd_siginfo got;
        if (poll(watched, ARRAY_LEN(watched), -1) < 0)
            continue;
        if (watched[0].revents && !relay(logger, ends[0]) && watched[0].revents & POLLHUP)
            watched[0].fd = -1;
        if (watched[1].revents && read(signal_fd, &got, sizeof(got)) > 0 &&
            got.ssi_signo != SIGCHLD)
            kill(pid, (int)got.ssi_signo);
    }
    while (relay(logger, ends[0]))
        continue;
    return status;
}

static int open_log(bool to_kernel) {
    struct stat info;
    bool discarded =
        fstat(STDOUT_FILENO, &info) == 0 && S_ISCHR(info.st_mode) && info.st_rdev == makedev(1, 3);
    int fd = to_kernel || discarded ? open("/dev/kmsg", O_WRONLY | O_CLOEXEC) : -1;
    return fd < 0 ? STDOUT_FILENO : fd;
}

int main(int argc, char *argv[]) {
    cli_answer_standard_options(argc, argv, usage);
    struct logger logger = { 0 };
    bool to_kernel = false, crashes = false;
    opterr = 0;
    for (int option; (option = getopt(argc, argv, "+adk")) != -1;) {
        if (option == '?' && optopt == '-' && optind < argc)
            cli_wrong_call("unknown option '%s'", argv[optind]);
        if (option == '?')
            cli_wrong_call("unknown option '-%c'", optopt);
        logger.abbreviates |= option == 'a';
        crashes |= option == 'd';
        to_kernel |= option == 'k';
    }
    if (optind == argc)
        cli_wrong_call("no program to run");
    logger.name = basename(argv[optind]);
    logger.fd = open_log(to_kernel);
    int status = run(&logger, argv + optind);
    finish(&logger);
    if (!status)
        return EXIT_SUCCESS;
    char ending[48];
    int len = snprintf(ending, sizeof(ending), "ended with %s %d",
                       WIFEXITED(status) ? "exit status" : "signal",
                       WIFEXITED(status) ? WEXITSTATUS(status) : WTERMSIG(status));
    write_line(&logger, ending, (size_t)len);
    if (crashes)
        raise(SIGSEGV);
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}
