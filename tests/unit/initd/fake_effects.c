#include "initd/fake_effects.h"
#include "base/hash.h"
#include <errno.h>
#include <signal.h>

enum { FIRST_PID = 100 };
struct fake_initd fake_initd;

void fake_initd_exit(pid_t pid, int wait_status) {
    int earlier;
    if (fake_initd.n_zombies < FAKE_CHILDREN && !peek_exit(pid, &earlier))
        fake_initd.zombies[fake_initd.n_zombies++] = (struct fake_zombie){ pid, wait_status };
}

int binary_open(Process process, const char *path, struct diag *diag) {
    if (strstr(path, "missing"))
        return diag_fail(diag, -ENOENT, "can't open %s", path);
    fake_initd.binaries[process][BINARY_TRIAL] = *path ? hash_bytes(span_of(path), 0) : 0;
    return 0;
}

bool binaries_equal(Process process, enum binary one, enum binary other) {
    return fake_initd.binaries[process][one] == fake_initd.binaries[process][other];
}

void binary_assign(Process process, enum binary to, enum binary from) {
    fake_initd.binaries[process][to] = fake_initd.binaries[process][from];
}

pid_t start_daemon(Process process, enum binary binary, UNUSED const char *path) {
    if (fake_initd.fork_error)
        return fake_initd.fork_error;
    fake_initd.last_started_binary = fake_initd.binaries[process][binary];
    return fake_initd.last_pid = fake_initd.last_pid ? fake_initd.last_pid + 1 : FIRST_PID;
}

pid_t start_state_check(Process process, const char *path) {
    fake_initd.check_passes[process] = !strstr(path, "bad");
    return fake_initd.last_check_pid = start_daemon(process, BINARY_TRIAL, path);
}

void read_state_check(Process process, struct buf *output) {
    buf_add_text(output, fake_initd.check_passes[process] ? STATE_CHECK_PASSED "\n" : "too new\n");
}

int replace_initd(void) {
    return -ENOEXEC;
}

void kill_child(pid_t pid) {
    if (pid > 1)
        fake_initd_exit(pid, SIGKILL);
}

pid_t peek_exit(pid_t pid, int *wait_status) {
    for (size_t i = 0; i < fake_initd.n_zombies; i++) {
        if (pid && pid != fake_initd.zombies[i].pid)
            continue;
        *wait_status = fake_initd.zombies[i].wait_status;
        return fake_initd.zombies[i].pid;
    }
    return 0;
}

void reap_child(pid_t pid) {
    size_t kept = 0;
    for (size_t i = 0; i < fake_initd.n_zombies; i++)
        if (fake_initd.zombies[i].pid != pid)
            fake_initd.zombies[kept++] = fake_initd.zombies[i];
    fake_initd.n_zombies = kept;
}

bool is_traced(UNUSED pid_t pid) {
    return false;
}

int held_fd(UNUSED Process process, UNUSED enum family_fd which) {
    return -1;
}

bool is_readable(UNUSED int fd) {
    return false;
}

void end_system(UNUSED const struct board *board, UNUSED const Ending *ending) {
    fake_initd.endings++;
}
