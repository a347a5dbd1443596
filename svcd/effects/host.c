#include "host.h"
#include "base/alloc.h"
#include "base/fd.h"
#include "base/log.h"
#include "cgroups.h"
#include "selinux/policy.h"
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/capability.h>
#include <sys/resource.h>
#include <unistd.h>

#define DEFAULT_PATH                                                                               \
    "PATH=/product/bin:/system_ext/bin:/system/bin:/system/xbin:/odm/bin:/vendor/bin:/vendor/"     \
    "xbin:"                                                                                        \
    "/sbin:/bin:/usr/sbin:/usr/bin"

enum { KERNEL_SIGNALS = 64, FORKED_WITHOUT_EXEC = 0x40 /* PF_FORKNOEXEC */ };

struct host_state host;

/* The suite's own settings, and what early boot hands over. */
static bool is_private(const char *variable) {
    static const char *const prefixes[] = { "SPLITINIT_",          "FIRST_STAGE_STARTED_AT=",
                                            "SELINUX_STARTED_AT=", "INIT_MODULE_DURATION_MS=",
                                            "INIT_AVB_VERSION=",   "INIT_FORCE_DEBUGGABLE=" };
    for (size_t i = 0; i < ARRAY_LEN(prefixes); i++)
        if (text_after(variable, prefixes[i]))
            return true;
    return false;
}

static void collect_environment(void) {
    for (char **variable = environ; *variable; variable++)
        if (!is_private(*variable))
            ARRAY_PUSH(host.environment, host.n_environment, *variable);
    if (!getenv("PATH"))
        ARRAY_PUSH(host.environment, host.n_environment, DEFAULT_PATH);
}

/* This empties the ambient set too. A runtime may have filled them, and services would get both. */
static void clear_inheritable_capabilities(void) {
    cap_t held = cap_get_proc();
    if (held && cap_clear_flag(held, CAP_INHERITABLE) == 0 && cap_set_proc(held) < 0)
        log_warning("can't clear the inheritable capabilities: %m");
    cap_free(held);
}

void effects_open(const struct host_facts *given) {
    host = (struct host_state){
        .given = *given,
        .null = openat(given->dev, "null", O_RDWR | O_CLOEXEC),
        .proc = open("/proc", O_PATH | O_DIRECTORY | O_CLOEXEC),
        /* Before any rc file has had the chance to hide the kernel's addresses. */
        .kallsyms = open("/proc/kallsyms", O_RDONLY | O_CLOEXEC),
    };
    if (host.null < 0 && (host.null = open("/dev/null", O_RDWR | O_CLOEXEC)) < 0)
        log_error("can't open /dev/null: %m");
    for (int number = 1; number <= KERNEL_SIGNALS; number++) {
        /* libc won't tell of the signals that it keeps for itself. */
        struct sigaction action;
        if (sigaction(number, NULL, &action) < 0 || action.sa_handler != SIG_DFL)
            host.signals_to_reset |= UINT64_C(1) << (number - 1);
    }
    struct rlimit files = { 0 };
    getrlimit(RLIMIT_NOFILE, &files);
    host.file_limit = files.rlim_cur;
    host.hard_file_limit = files.rlim_max;
    collect_environment();
    clear_inheritable_capabilities();
    (void)se_enabled(); /* its first call must come before any chroot */
}

int context_enter(const LaunchContext *context, struct visit *visit, struct diag *diag) {
    *visit = (struct visit){ -1, -1 };
    if (!*context->root && !*context->working_directory)
        return 0;
    const char *directory = *context->working_directory ? context->working_directory : "/";
    if ((visit->directory = open(".", O_PATH | O_CLOEXEC)) < 0)
        return diag_errno(diag, "can't open svcd's working directory");
    if (*context->root &&
        ((visit->root = open("/", O_PATH | O_CLOEXEC)) < 0 || chroot(context->root) < 0))
        return diag_errno(diag, "can't enter the root %s that chroot gave", context->root);
    if (chdir(directory) < 0)
        return diag_errno(diag, "can't enter the directory %s that chdir gave", directory);
    return 0;
}

void context_leave(struct visit *visit) {
    if (visit->root >= 0 && (fchdir(visit->root) < 0 || chroot(".") < 0))
        log_error("can't return to the real root: %m");
    if (visit->directory >= 0 && fchdir(visit->directory) < 0)
        log_error("can't return to the working directory: %m");
    fd_drop(&visit->root);
    fd_drop(&visit->directory);
}

bool is_shortage(int error) {
    return error == -EAGAIN || error == -ENOMEM || error == -EMFILE || error == -ENFILE ||
           error == -ENOBUFS;
}

int launch_fail(struct launch_failure *failure, const char *step, int error, const char *format,
                ...) {
    OWNED(buf_clear) struct buf text = { 0 };
    va_list args;
    va_start(args, format);
    buf_vformat(&text, format, args);
    va_end(args);
    failure->kind =
        is_shortage(error) ? START_FAILURE__KIND__NO_RESOURCES : START_FAILURE__KIND__OTHER;
    failure->step = step;
    failure->error = -error;
    return diag_fail(&failure->diag, error, "%s", buf_text(&text));
}

void effects_signal(pid_t pid, const char *cgroup, int signal) {
    if (pid <= 1)
        return;
    /* A new child is still in svcd's group, and a program may have left its own. */
    if (getpgid(pid) != pid)
        kill(pid, signal);
    kill(-pid, signal);
    if (cgroup)
        cgroup_signal(cgroup, pid, signal);
}

int effects_inspect(pid_t pid, struct process_facts *out) {
    char path[32];
    snprintf(path, sizeof(path), "%d/stat", pid);
    OWNED(buf_clear) struct buf stat = { 0 };
    int r = file_read(host.proc, path, 4096, &stat);
    if (r < 0)
        return r;
    const char *name = strchr(buf_text(&stat), '('), *after = strrchr(buf_text(&stat), ')');
    if (!name || !after || strlen(after) < sizeof(") S"))
        return -EBADMSG;
    /* After the name and the state: parent, group, session, terminal, its group, flags. */
    long long numbers[6];
    char *at = (char *)after + strlen(") S");
    for (size_t i = 0; i < ARRAY_LEN(numbers); i++)
        numbers[i] = strtoll(at, &at, 10);
    snprintf(out->name, sizeof(out->name), "%.*s", (int)(after - name - 1), name + 1);
    out->parent = (pid_t)numbers[0];
    out->has_executed = !(numbers[5] & FORKED_WITHOUT_EXEC);
    return 0;
}

uint64_t effects_memory_size(void) {
    return (uint64_t)sysconf(_SC_PHYS_PAGES) * (uint64_t)sysconf(_SC_PAGESIZE);
}
