#include "process.h"
#include "base/alloc.h"
#include "base/buf.h"
#include "tree/options.h"
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <grp.h>
#include <linux/keyctl.h>
#include <linux/sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/signalfd.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

static const char *const passed_variables[] = {
    "SPLITINIT_*=*", "[A-Z]*SAN_OPTIONS=*", "ASAN_SYMBOLIZER_PATH=*", "LLVM_PROFILE_FILE=*",
    "TERM=*",
};

PRINTF_LIKE(1, 0) static void say_list(const char *format, va_list args) {
    OWNED(buf_clear) struct buf message = { 0 };
    OWNED(buf_clear) struct buf shown = { 0 };
    buf_vformat(&message, format, args);
    buf_add_printable(&shown, buf_span(&message));
    fprintf(stderr, "initbox: %s\n", buf_text(&shown));
}

void say(const char *format, ...) {
    va_list args;
    va_start(args, format);
    say_list(format, args);
    va_end(args);
}

void give_up(const char *format, ...) {
    va_list args;
    va_start(args, format);
    say_list(format, args);
    va_end(args);
    _exit(EXIT_SETUP);
}

int must(long result, const char *action, ...) {
    if (result >= 0)
        return (int)result;
    int error = errno;
    struct buf text = { 0 };
    va_list args;
    va_start(args, action);
    buf_vformat(&text, action, args);
    va_end(args);
    give_up("can't %s: %s", buf_text(&text), strerror(error));
}

pid_t process_fork(uint64_t namespaces, int cgroup) {
    if (cgroup >= 0) { /* moving a process later waits for an RCU grace period */
        struct clone_args args = { .flags = namespaces | CLONE_INTO_CGROUP,
                                   .exit_signal = SIGCHLD,
                                   .cgroup = (uint64_t)cgroup };
        pid_t pid = (pid_t)syscall(SYS_clone3, &args, sizeof(args));
        if (pid >= 0)
            return pid;
    }
    pid_t pid = (pid_t)syscall(SYS_clone, namespaces | SIGCHLD, 0, 0, 0, 0);
    if (pid < 0 && (errno == EPERM || errno == ENOSPC))
        give_up("can't make namespaces: %s (user namespaces must be enabled, and can't be made in "
                "a chroot or under a container's default rules)",
                strerror(errno));
    return must(pid, "make namespaces");
}

int process_open(pid_t pid) {
    return must(syscall(SYS_pidfd_open, pid, 0), "watch a process");
}

void process_signal(int pidfd, int signal_number) {
    syscall(SYS_pidfd_send_signal, pidfd, signal_number, NULL, 0);
}

int process_reap(pid_t pid) {
    int status = 0;
    must(waitpid(pid, &status, 0), "wait for a process");
    return WIFSIGNALED(status) ? EXIT_SIGNAL_BASE + WTERMSIG(status) : WEXITSTATUS(status);
}

int signals_open(void) {
    static const int watched[] = { SIGINT, SIGTERM, SIGHUP, SIGWINCH };
    struct sigaction hangup;
    sigaction(SIGHUP, NULL, &hangup);
    sigset_t set;
    sigemptyset(&set);
    for (size_t i = 0; i < ARRAY_LEN(watched); i++)
        sigaddset(&set, watched[i]);
    if (hangup.sa_handler == SIG_IGN) /* nohup */
        sigdelset(&set, SIGHUP);
    sigprocmask(SIG_BLOCK, &set, NULL);
    signal(SIGPIPE, SIG_IGN);
    signal(SIGCHLD, SIG_DFL);
    return must(signalfd(-1, &set, SFD_CLOEXEC), "watch signals");
}

int signals_take(int fd) {
    struct signalfd_siginfo info;
    must(read(fd, &info, sizeof(info)), "read a signal");
    return (int)info.ssi_signo;
}

void process_become(uid_t uid, gid_t gid) {
    /* A namespace with a single id forbids this. */
    if (setgroups(0, NULL) < 0 && errno != EPERM)
        must(-1, "drop groups");
    must(setresgid(gid, gid, gid), "become group %u", gid);
    must(setresuid(uid, uid, uid), "become user %u", uid);
    setsid();
    syscall(SYS_keyctl, KEYCTL_JOIN_SESSION_KEYRING, NULL);
}

void process_keep_only(const int fds[], size_t count) {
    int *copies = must_resize(NULL, count, sizeof(*copies));
    for (size_t i = 0; i < count; i++)
        copies[i] = must(fcntl(fds[i], F_DUPFD, (int)count), "copy a descriptor");
    for (size_t i = 0; i < count; i++)
        must(dup2(copies[i], (int)i), "copy a descriptor");
    must(close_range((unsigned)count, ~0U, 0), "close descriptors");
    free(copies);
}

static char **sandbox_environment(const char *search_path) {
    char **variables = NULL;
    size_t count = 0;
    ARRAY_PUSH(variables, count, must_format("PATH=%s", search_path));
    ARRAY_PUSH(variables, count, "HOME=/");
    for (char **variable = environ; *variable; variable++)
        for (size_t i = 0; i < ARRAY_LEN(passed_variables); i++)
            if (fnmatch(passed_variables[i], *variable, 0) == 0)
                ARRAY_PUSH(variables, count, *variable);
    ARRAY_PUSH(variables, count, NULL);
    return variables;
}

void process_exec(char *const argv[], const char *search_path) {
    for (int number = 1; number < NSIG; number++)
        signal(number, SIG_DFL);
    sigset_t none;
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    umask(022);
    environ = sandbox_environment(search_path);
    execvp(argv[0], argv);
    int error = errno;
    say("can't run %s: %s", argv[0], strerror(error));
    _exit(error == ENOENT ? EXIT_NOT_FOUND : EXIT_NOT_RUNNABLE);
}
