/* processes.c: starting, ending and reaping initd's children. */
#include "pid1/processes.h"
#include "base/cli.h"
#include "base/fd.h"
#include "pid1/descriptors.h"
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

enum { EXIT_NOT_RUN = 127, CHECK_OUTPUT_LIMIT = 64 * 1024 };

static int binary_fd(Process process, enum binary binary) {
    return held_number(process, PLACE_BINARIES + (int)binary);
}

int binary_open(Process process, const char *path, struct diag *diag) {
    const char *name = *path ? path : process_name(process);
    const char *where = *path ? "" : " beside initd";
    struct stat info;
    OWNED(fd_drop) int fd = openat(held_fd(process, FD_PROGRAMS), name, O_PATH);
    if (fd < 0 || fstat(fd, &info) < 0)
        return diag_errno(diag, "can't open %s%s", name, where);
    if (!S_ISREG(info.st_mode) || !(info.st_mode & 0111))
        return diag_fail(diag, -EACCES, "%s%s is not an executable file", name, where);
    if (hold(fd_move(&fd), process, PLACE_BINARIES + BINARY_TRIAL) < 0)
        return diag_errno(diag, "can't hold %s%s", name, where);
    return 0;
}

bool binaries_equal(Process process, enum binary one, enum binary other) {
    struct stat a, b;
    return fstat(binary_fd(process, one), &a) == 0 && fstat(binary_fd(process, other), &b) == 0 &&
           a.st_dev == b.st_dev && a.st_ino == b.st_ino;
}

void binary_assign(Process process, enum binary to, enum binary from) {
    dup2(binary_fd(process, from), binary_fd(process, to));
}

static void detach_child(int first_stray_fd) {
    sigset_t none;
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    setsid();
    closefrom(first_stray_fd);
}

static _Noreturn void become(Process process, enum binary binary, const char *path,
                             const char *option) {
    for (int which = FD_BOARD; which < FAMILY_FD_END; which++)
        if (dup2(held_fd(process, (enum family_fd)which), which) < 0)
            close(which);
    int program = dup3(binary_fd(process, binary), FAMILY_FD_END, O_CLOEXEC);
    detach_child(FAMILY_FD_END + 1);
    char *argv[] = { (char *)process_name(process), (char *)option, NULL };
    fexecve(program, argv, environ);
    /* A script's interpreter needs a path. */
    if (errno == ENOENT && *path)
        execv(path, argv);
    dprintf(STDERR_FILENO, "initd: can't run %s: %s\n", *path ? path : argv[0], strerror(errno));
    _exit(EXIT_NOT_RUN);
}

pid_t start_daemon(Process process, enum binary binary, const char *path) {
    pid_t pid = fork();
    if (pid == 0)
        become(process, binary, path, NULL);
    return pid < 0 ? -errno : pid;
}

pid_t start_state_check(Process process, const char *path) {
    int error = hold(memfd_create("check output", 0), process, PLACE_CHECK_OUTPUT);
    if (error < 0)
        return error;
    pid_t pid = fork();
    if (pid == 0) {
        dup2(held_number(process, PLACE_CHECK_OUTPUT), STDOUT_FILENO);
        dup2(STDOUT_FILENO, STDERR_FILENO);
        become(process, BINARY_TRIAL, path, "--check-state");
    }
    return pid < 0 ? -errno : pid;
}

void read_state_check(Process process, struct buf *output) {
    OWNED(fd_drop) int fd = held_number(process, PLACE_CHECK_OUTPUT);
    if (lseek(fd, 0, SEEK_SET) == 0)
        (void)fd_read_all(fd, CHECK_OUTPUT_LIMIT, output);
}

int replace_initd(void) {
    char *argv[] = { "initd", "--resume", NULL };
    fexecve(binary_fd(PROCESS__INITD, BINARY_TRIAL), argv, environ);
    return -errno;
}

void start_agent(const char *path) {
    if (fork() != 0)
        return;
    detach_child(STDERR_FILENO + 1);
    execl(path, path, (char *)NULL);
    dprintf(STDERR_FILENO, "initd: can't run %s: %s\n", path, strerror(errno));
    _exit(EXIT_NOT_RUN);
}

void kill_child(pid_t pid) {
    if (pid > 1)
        kill(pid, SIGKILL);
}

pid_t peek_exit(pid_t pid, int *wait_status) {
    siginfo_t info = { 0 };
    if (waitid(pid ? P_PID : P_ALL, (id_t)pid, &info, WEXITED | WNOHANG | WNOWAIT | __WALL) < 0)
        return 0;
    *wait_status = info.si_code == CLD_EXITED
                       ? W_EXITCODE(info.si_status, 0)
                       : info.si_status | (info.si_code == CLD_DUMPED ? WCOREFLAG : 0);
    return info.si_pid;
}

void reap_child(pid_t pid) {
    waitpid(pid, NULL, WNOHANG | __WALL);
}

bool is_traced(pid_t pid) {
    /* valgrind is no tracer, but it is slow, and holds its program for gdb by itself. */
    char path[32], program[256] = "";
    snprintf(path, sizeof(path), "/proc/%d/exe", pid);
    if (readlink(path, program, sizeof(program) - 1) > 0 && strstr(program, "/valgrind/"))
        return true;
    snprintf(path, sizeof(path), "/proc/%d/status", pid);
    OWNED(buf_clear) struct buf status = { 0 };
    if (file_read(AT_FDCWD, path, 16384, &status) < 0)
        return false;
    /* A tracer outside this PID namespace shows as 0, but its stop shows as "t". */
    return !strstr(buf_text(&status), "\nTracerPid:\t0\n") ||
           strstr(buf_text(&status), "\nState:\tt");
}
