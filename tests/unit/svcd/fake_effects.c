#include "fake_effects.h"
#include "base/alloc.h"
#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <sys/eventfd.h>

static struct fake_svcd own_machine;
struct fake_svcd *fake_svcd = &own_machine;

/* Real descriptors, since svcd hands them to its loop. */
static int output_bell = -1, key_bell = -1;

static int bell(int *fd) {
    if (*fd < 0)
        *fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    return *fd;
}

static void silence(int *fd) {
    eventfd_t count;
    eventfd_read(bell(fd), &count);
}

void fake_svcd_reset(void) {
    *fake_svcd = (struct fake_svcd){ 0 };
    silence(&output_bell);
    silence(&key_bell);
}

struct fake_process *fake_svcd_process(pid_t pid) {
    struct fake_process *process =
        &fake_svcd->processes[((unsigned)pid - FAKE_FIRST_PID) % FAKE_PROCESSES];
    return pid && process->pid == pid ? process : NULL;
}

struct fake_process *fake_svcd_process_of(const char *service) {
    struct fake_process *newest = NULL;
    for (size_t i = 0; i < FAKE_PROCESSES; i++) {
        struct fake_process *process = &fake_svcd->processes[i];
        if (process->pid && text_equal(process->name, service) &&
            (!newest || process->pid > newest->pid))
            newest = process;
    }
    return newest;
}

void fake_svcd_write(struct fake_process *process, struct span bytes) {
    size_t room = sizeof(process->unread) - process->n_unread;
    size_t len = bytes.len < room ? bytes.len : room;
    if (!process->output || !len)
        return;
    memcpy(process->unread + process->n_unread, bytes.data, len);
    process->n_unread += len;
    eventfd_write(bell(&output_bell), 1);
}

void fake_svcd_set_key(unsigned key, bool down) {
    key_set_put(&fake_svcd->keys, key, down);
    eventfd_write(bell(&key_bell), 1);
}

void effects_open(UNUSED const struct host_facts *given) {}

static int fail(struct launch_failure *failure, StartFailure__Kind kind, int error) {
    failure->kind = kind;
    failure->step = "fake";
    failure->error = -error;
    return diag_fail(&failure->diag, error, "%s", strerror(-error));
}

int effects_launch(const struct launch *launch, struct launch_failure *failure) {
    const char *program = launch->def->argv[0];
    if (strstr(program, "missing"))
        return fail(failure, START_FAILURE__KIND__MISSING_PROGRAM, -ENOENT);
    if (fake_svcd->launch_error)
        return fail(failure, START_FAILURE__KIND__NO_RESOURCES, fake_svcd->launch_error);
    struct fake_process *process = &fake_svcd->processes[fake_svcd->launches % FAKE_PROCESSES];
    *process = (struct fake_process){ .pid = FAKE_FIRST_PID + (pid_t)fake_svcd->launches++,
                                      .memory_limit = launch->memory_limit,
                                      .output = launch->output };
    snprintf(process->name, sizeof(process->name), "%s", launch->def->name);
    OWNED(buf_clear) struct buf arguments = { 0 };
    for (char **word = launch->argv; word && *word; word++)
        buf_format(&arguments, "%s%s", word == launch->argv ? "" : " ", *word);
    snprintf(process->arguments, sizeof(process->arguments), "%s", buf_text(&arguments));

    struct slot *slot = launch->slot;
    slot->pid = process->pid;
    slot->flags |= SLOT_IN_CGROUP;
    slot->step = !launch->argv ? STEP_ARGUMENTS : strstr(program, "slow") ? STEP_USER : STEP_EXEC;
    slot->error = !launch->argv ? EINVAL : strstr(program, "noexec") ? EACCES : 0;
    process->has_executed = slot->step == STEP_EXEC && !slot->error;
    fake_svcd->busy_cgroups += strstr(program, "clingy") != NULL;
    return 0;
}

void effects_rest(void) {}

void effects_explain_exec(UNUSED const ServiceDef *def, UNUSED const LaunchContext *context,
                          struct launch_failure *failure) {
    failure->kind = START_FAILURE__KIND__NOT_EXECUTABLE;
}

void effects_signal(pid_t pid, UNUSED const char *cgroup, int signal) {
    struct fake_process *process = fake_svcd_process(pid);
    fake_svcd->signals++;
    fake_svcd->stray_signals += !process;
    if (!process || process->has_exited)
        return;
    process->last_signal = signal;
    process->terms += signal == SIGTERM;
    process->kills += signal == SIGKILL;
}

void effects_remove_sockets(const ServiceDef *def, UNUSED const LaunchContext *context) {
    fake_svcd->sockets_removed += def->n_sockets;
}

int effects_inspect(pid_t pid, struct process_facts *out) {
    const struct fake_process *process = fake_svcd_process(pid);
    if (!process)
        return -ENOENT;
    *out = (struct process_facts){ "fake", 1, process->has_executed };
    return 0;
}

uint64_t effects_memory_size(void) {
    return 1000000;
}

char *effects_set_up_cgroups(bool *is_v1) {
    *is_v1 = false;
    return must_copy("/cgroups");
}

void effects_use_cgroups(UNUSED const char *folder, UNUSED bool is_v1) {}

int effects_remove_cgroup(UNUSED const char *cgroup, UNUSED bool with_memcg) {
    if (fake_svcd->busy_cgroups) {
        fake_svcd->busy_cgroups--;
        return -EBUSY;
    }
    fake_svcd->cgroups_removed++;
    return 0;
}

int effects_output_events(void) {
    return bell(&output_bell);
}

void effects_output_reserve(UNUSED size_t count) {}

/* A FIFO's descriptor is its service's id. */
int effects_output_open(uint32_t service, UNUSED bool create) {
    return (int)service;
}

size_t effects_output_ready(struct ready_output *out, size_t most) {
    size_t count = 0;
    for (size_t i = 0; i < FAKE_PROCESSES && count < most; i++) {
        const struct fake_process *process = &fake_svcd->processes[i];
        if (process->n_unread)
            out[count++] = (struct ready_output){ process->output, (int)process->output };
    }
    if (count < most)
        silence(&output_bell);
    return count;
}

ssize_t effects_output_read(int fd, void *bytes, size_t size) {
    bool has_writer = false;
    for (size_t i = 0; i < FAKE_PROCESSES; i++) {
        struct fake_process *process = &fake_svcd->processes[i];
        size_t len = process->n_unread < size ? process->n_unread : size;
        if (process->output != (uint32_t)fd)
            continue;
        has_writer |= process->pid && !process->has_exited;
        if (len) {
            memcpy(bytes, process->unread, len);
            process->n_unread = 0;
            return (ssize_t)len;
        }
    }
    return has_writer ? -EAGAIN : 0;
}

void effects_output_close(UNUSED int fd) {}

void effects_output_remove(UNUSED uint32_t service) {}

int effects_keys_watch(UNUSED const struct key_set *wanted) {
    return bell(&key_bell);
}

void effects_keys_read(void (*report)(void *user, const struct key_set *down), void *user) {
    silence(&key_bell);
    report(user, &fake_svcd->keys);
}
