#include "triggerd/vendor.h"
#include "base/cli.h"
#include "base/fd.h"
#include "base/log.h"
#include "proto/vendor_init.pb-c.h"
#include "selinux/policy.h"
#include "triggerd/effects.h"
#include "triggerd/task.h"
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

enum { FD_CHANNEL = 3 };

static struct {
    pthread_mutex_t lock; /* one command at a time */
    int system_root, program, channel;
    pid_t pid;
} subprocess = { PTHREAD_MUTEX_INITIALIZER, -1, -1, -1, 0 };

static int send_message(int fd, const void *message) {
    OWNED(buf_clear) struct buf bytes = { 0 };
    message_pack(message, &bytes);
    buf_add_byte(&bytes, '\0'); /* since an empty packet reads as the end */
    if (bytes.len > PACKET_LIMIT)
        return -EMSGSIZE;
    return send(fd, bytes.data, bytes.len, MSG_NOSIGNAL) < 0 ? -errno : 0;
}

/* NULL once the other end has gone. */
static void *receive_message(int fd, const ProtobufCMessageDescriptor *type, struct arena *arena) {
    OWNED(memory_drop) uint8_t *bytes = must_resize(NULL, PACKET_LIMIT, 1);
    ssize_t len = TEMP_FAILURE_RETRY(recv(fd, bytes, PACKET_LIMIT, 0));
    return len > 0 ? message_unpack(type, (struct span){ bytes, (size_t)len - 1 }, arena) : NULL;
}

bool vendor_set_up(int system_root) {
    if (!se_context_exists(VENDOR_CONTEXT))
        return false;
    subprocess.system_root = system_root;
    subprocess.program = open("/proc/self/exe", O_PATH | O_CLOEXEC);
    return true;
}

/* Other threads may hold any lock, so this makes system calls only. */
_Noreturn static void become_subprocess(int channel) {
    sigset_t none;
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (fchdir(subprocess.system_root) < 0 || chroot(".") < 0 || dup2(channel, FD_CHANNEL) < 0 ||
        dup3(subprocess.program, FD_CHANNEL + 1, O_CLOEXEC) < 0)
        _exit(errno);
    closefrom(FD_CHANNEL + 2);
    int r = se_set_exec_context(VENDOR_CONTEXT);
    if (r == 0)
        fexecve(FD_CHANNEL + 1, (char *[]){ "vendor_init", VENDOR_OPTION, NULL }, environ);
    _exit(r < 0 ? -r : errno);
}

static int start_subprocess(struct diag *diag) {
    int pair[2];
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, pair) < 0)
        return diag_errno(diag, "can't start vendor_init");
    OWNED(fd_drop) int ours = pair[0];
    OWNED(fd_drop) int theirs = pair[1];
    if ((subprocess.pid = fork()) == 0)
        become_subprocess(theirs);
    if (subprocess.pid < 0)
        return diag_errno(diag, "can't start vendor_init");
    subprocess.channel = fd_move(&ours);
    return 0;
}

static int end_subprocess(void) {
    int status = 0;
    fd_drop(&subprocess.channel);
    kill(subprocess.pid, SIGKILL);
    waitpid(subprocess.pid, &status, 0);
    return status;
}

/* As when triggerd itself dies, a command whose process was lost runs once more. */
static int exchange(const VendorCommand *request, struct arena *arena, VendorResult **result,
                    struct diag *diag) {
    int status = 0;
    for (int tries = 0; tries < 2; tries++) {
        int r = subprocess.channel < 0 ? start_subprocess(diag) : 0;
        if (r < 0)
            return r;
        if ((r = send_message(subprocess.channel, request)) == -EMSGSIZE)
            return diag_fail(diag, r, "it expands past the limit of %d bytes", PACKET_LIMIT);
        if (r == 0 &&
            (*result = receive_message(subprocess.channel, &vendor_result__descriptor, arena)))
            return 0;
        status = end_subprocess();
    }
    if (WIFEXITED(status))
        return diag_fail(diag, -ECHILD, "can't run as " VENDOR_CONTEXT ": %s",
                         strerror(WEXITSTATUS(status)));
    return diag_fail(diag, -ECHILD, "vendor_init was killed by signal %d", WTERMSIG(status));
}

int vendor_run(struct command *command, struct diag *diag) {
    const struct task *task = (const struct task *)command;
    VendorCommand request = VENDOR_COMMAND__INIT;
    request.words = command->argv;
    request.n_words = command->argc;
    request.file = (char *)command->file;
    request.line = command->line;
    request.legacy = command->legacy;
    request.stand_ins = command->stand_ins;
    request.root = (char *)task->root;
    request.working_directory = (char *)task->working_directory;

    OWNED(arena_clear) struct arena arena = { 0 };
    VendorResult *result = NULL;
    pthread_mutex_lock(&subprocess.lock);
    int r = exchange(&request, &arena, &result, diag);
    pthread_mutex_unlock(&subprocess.lock);
    if (!result)
        return r;
    if (*result->power_value)
        command_power(command, result->power_value);
    return result->error < 0 ? diag_fail(diag, result->error, "%s", result->reason) : 0;
}

static int serve_command(const VendorCommand *request, struct task *task, struct diag *diag) {
    const struct rc_command *row = request->n_words ? rc_command_find(request->words[0]) : NULL;
    if (!row || !(row->keyword.flags & RC_VENDOR_CONTEXT))
        return diag_fail(diag, -EINVAL, "it is not a command for vendor_init");
    char **argv = arena_alloc(&task->memory, (request->n_words + 1) * sizeof(*argv));
    memcpy(argv, request->words, request->n_words * sizeof(*argv));
    task->command = (struct command){ .argc = request->n_words,
                                      .argv = argv,
                                      .file = request->file,
                                      .line = request->line,
                                      .vendor = true,
                                      .legacy = request->legacy,
                                      .stand_ins = request->stand_ins,
                                      .system = SYSTEM_DEVICE };
    int r = effect_enter(request->root, request->working_directory, diag);
    return r < 0 ? r : effect_run_command(row, &task->command, diag);
}

int vendor_serve(void) {
    OWNED(memory_drop) char *context = se_own_context();
    struct ucred peer = { 0 };
    struct diag diag;
    /* A change of domain may have cleared it. */
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    getsockopt(FD_CHANNEL, SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){ sizeof(peer) });
    if (!context || !text_equal(context, VENDOR_CONTEXT) || peer.pid != getppid())
        cli_wrong_call("only triggerd starts this");
    prctl(PR_SET_NAME, "vendor_init");
    log_setup("vendor_init", 0, NULL);
    if (effects_start(NULL, &diag) < 0)
        cli_fail(EXIT_FAILURE, "%s", diag.text);
    for (;;) {
        struct task task = { 0 };
        const VendorCommand *request =
            receive_message(FD_CHANNEL, &vendor_command__descriptor, &task.memory);
        if (!request)
            return EXIT_SUCCESS;
        VendorResult result = VENDOR_RESULT__INIT;
        if ((result.error = serve_command(request, &task, &diag)) < 0)
            result.reason = diag.text;
        if (task.power_value)
            result.power_value = (char *)task.power_value;
        (void)send_message(FD_CHANNEL, &result);
        arena_clear(&task.memory);
    }
}
