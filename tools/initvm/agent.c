/* initvm-agent: runs initvm's COMMAND inside the virtual machine. initd spawns it. */
#include "base/alloc.h"
#include "base/cli.h"
#include "base/clock.h"
#include "base/fd.h"
#include "base/log.h"
#include "channel.h"
#include "ipc/client.h"
#include "proto/triggerd.pb-c.h"
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <poll.h>
#include <pty.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>
#include <sys/wait.h>
#include <unistd.h>
#include <utmp.h>

#define PORT_PATIENCE (30 * NS_PER_S)

enum watched { PORT, STARTING, OUTPUT, ERRORS, INPUT, CHILD, WATCHED_COUNT };

struct agent {
    struct channel channel;
    struct arena arena;
    char **argv;
    size_t argc;
    const char *terminal;
    struct winsize window;
    int fds[WATCHED_COUNT];
    struct buf input;
    pid_t child;
};

/* The port's number, or 0 while the kernel hasn't named it yet. */
static dev_t find_port(void) {
    OWNED(globfree) glob_t ports = { 0 };
    glob("/sys/class/virtio-ports/*", 0, NULL, &ports);
    for (size_t i = 0; i < ports.gl_pathc; i++) {
        OWNED(fd_drop) int folder = open(ports.gl_pathv[i], O_PATH | O_CLOEXEC);
        OWNED(buf_clear) struct buf name = { 0 };
        OWNED(buf_clear) struct buf number = { 0 };
        if (file_read(folder, "name", 256, &name) < 0 ||
            !text_equal(buf_text(&name), CHANNEL_PORT_NAME "\n") ||
            file_read(folder, "dev", 256, &number) < 0)
            continue;
        char *colon;
        unsigned long major = strtoul(buf_text(&number), &colon, 10);
        return makedev(major, strtoul(colon + 1, NULL, 10));
    }
    return 0;
}

/* Through a node of its own, so that nothing depends on ueventd or on the tree's rules. */
static int open_port(void) {
    static const char node[] = "/dev/.initvm-port";
    dev_t port;
    for (uint64_t end = clock_now() + PORT_PATIENCE; !(port = find_port());) {
        if (clock_now() > end)
            return -ENODEV;
        clock_sleep(10 * NS_PER_MS);
    }
    if (mknod(node, S_IFCHR | 0600, port) < 0)
        return -errno;
    int fd = open(node, O_RDWR | O_CLOEXEC), error = errno;
    unlink(node);
    return fd < 0 ? -error : fd;
}

static int ask_triggerd(TriggerdRequest__BodyCase question, struct arena *arena,
                        TriggerdReply **reply, struct diag *diag) {
    Empty empty = EMPTY__INIT;
    TriggerdRequest request = TRIGGERD_REQUEST__INIT;
    request.body_case = question;
    request.settle = &empty; /* the same place as every other empty body */
    OWNED(client_close) struct client client = CLIENT_OF(PROCESS__TRIGGERD);
    return client_call(&client, &request, &triggerd_reply__descriptor, arena, (void **)reply, diag);
}

static void explain_queue(struct agent *agent) {
    OWNED(buf_clear) struct buf text = { 0 };
    TriggerdReply *reply;
    struct diag diag;
    if (ask_triggerd(TRIGGERD_REQUEST__BODY_EXPLAIN_QUEUE, &agent->arena, &reply, &diag) < 0)
        buf_format(&text, "triggerd can't say what the queue is doing: %s\n", diag.text);
    else
        for (size_t i = 0; i < reply->n_lines; i++)
            buf_format(&text, "%s\n", bytes_text(reply->lines[i]));
    channel_send(&agent->channel, FRAME_EXPLAINED, buf_span(&text));
}

/* The child waits for the queue, so that the agent stays free to answer initvm. */
_Noreturn static void become_command(struct agent *agent, const int stdio[3]) {
    struct diag diag;
    close(agent->channel.fd);
    if (ask_triggerd(TRIGGERD_REQUEST__BODY_SETTLE, &agent->arena, NULL, &diag) < 0) {
        log_warning("the command is not run: %s", diag.text);
        for (;;)
            pause(); /* the system is ending, and how it ends is initvm's result */
    }
    if (agent->terminal) {
        login_tty(stdio[0]);
        setenv("TERM", agent->terminal, 1);
    } else {
        setsid();
        for (int fd = 0; fd < 3; fd++)
            dup2(stdio[fd], fd);
    }
    signal(SIGPIPE, SIG_DFL);
    umask(022);
    /* PID 1's immunity would make a greedy command panic the kernel. */
    (void)file_write_existing(AT_FDCWD, "/proc/self/oom_score_adj", "0");
    setenv("HOME", "/", 1);
    execvp(agent->argv[0], agent->argv);
    cli_fail(errno == ENOENT ? 127 : 126, "can't run %s: %s", agent->argv[0], strerror(errno));
}

static int make_pipe(int *read_end, int *write_end) {
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) < 0)
        return -errno;
    *read_end = ends[0];
    *write_end = ends[1];
    return 0;
}

static int make_stdio(struct agent *agent, int stdio[3]) {
    int *fds = agent->fds;
    if (!agent->terminal) {
        int r = make_pipe(&stdio[0], &fds[INPUT]);
        r = r < 0 ? r : make_pipe(&fds[OUTPUT], &stdio[1]);
        return r < 0 ? r : make_pipe(&fds[ERRORS], &stdio[2]);
    }
    if (openpty(&fds[OUTPUT], &stdio[0], NULL, NULL, &agent->window) < 0)
        return -errno;
    fcntl(fds[OUTPUT], F_SETFD, FD_CLOEXEC);
    fds[INPUT] = fcntl(fds[OUTPUT], F_DUPFD_CLOEXEC, 0);
    return 0;
}

/* initvm asks for the shutdown once it has this, and so all of the output. */
static void finish(struct agent *agent, uint8_t status) {
    channel_send(&agent->channel, FRAME_EXITED, (struct span){ &status, 1 });
}

static void start_command(struct agent *agent) {
    int stdio[3] = { -1, -1, -1 };
    OWNED(fd_drop) int closed_by_exec = -1;
    ARRAY_PUSH(agent->argv, agent->argc, NULL);
    int r = make_stdio(agent, stdio);
    r = r < 0 ? r : make_pipe(&agent->fds[STARTING], &closed_by_exec);
    if (r < 0 || (agent->child = fork()) < 0) {
        log_error("can't start the command: %s", strerror(r < 0 ? -r : errno));
        finish(agent, 125);
        return;
    }
    if (agent->child == 0)
        become_command(agent, stdio);
    for (int i = 0; i < 3; i++)
        fd_drop(&stdio[i]);
    for (enum watched stream = OUTPUT; stream <= INPUT; stream++)
        fcntl(agent->fds[stream], F_SETFL, O_NONBLOCK);
    agent->fds[CHILD] = (int)syscall(SYS_pidfd_open, agent->child, 0);
}

static void take_frame(void *user, enum frame_type type, struct span bytes) {
    struct agent *agent = user;
    if (type == FRAME_ARGUMENT) {
        ARRAY_PUSH(agent->argv, agent->argc, arena_copy_span(&agent->arena, bytes));
    } else if (type == FRAME_TERMINAL) {
        agent->terminal = arena_copy_span(&agent->arena, bytes);
    } else if (type == FRAME_WINDOW && bytes.len == sizeof(agent->window)) {
        memcpy(&agent->window, bytes.data, bytes.len);
        ioctl(agent->fds[OUTPUT], TIOCSWINSZ, &agent->window);
    } else if (type == FRAME_RUN && agent->argc) {
        start_command(agent);
    } else if (type == FRAME_INPUT && bytes.len) {
        buf_add(&agent->input, bytes.data, bytes.len);
    } else if (type == FRAME_INPUT) {
        fd_drop(&agent->fds[INPUT]);
    } else if (type == FRAME_SHUT_DOWN) {
        kill(1, SIGTERM);
    } else if (type == FRAME_EXPLAIN) {
        explain_queue(agent);
    }
}

static bool pass_output(struct agent *agent, enum watched stream) {
    static uint8_t chunk[FRAME_CHUNK];
    ssize_t got = read(agent->fds[stream], chunk, sizeof(chunk));
    if (got > 0)
        channel_send(&agent->channel, stream == OUTPUT ? FRAME_STDOUT : FRAME_STDERR,
                     (struct span){ chunk, (size_t)got });
    else if (got == 0 || errno != EAGAIN)
        fd_drop(&agent->fds[stream]);
    return got > 0;
}

static void pass_input(struct agent *agent) {
    struct buf *input = &agent->input;
    ssize_t taken = write(agent->fds[INPUT], input->data, input->len);
    if (taken < 0) {
        if (errno != EAGAIN)
            fd_drop(&agent->fds[INPUT]);
        return;
    }
    memmove(input->data, input->data + taken, input->len - (size_t)taken);
    buf_set_len(input, input->len - (size_t)taken);
    if (input->len == 0)
        channel_signal(&agent->channel, FRAME_INPUT_TAKEN);
}

static void reap_command(struct agent *agent) {
    /* More than a pipe or a terminal holds, yet an end: a background job may write for ever. */
    enum { LAST_CHUNKS = 64 };
    int status = 0;
    waitpid(agent->child, &status, 0);
    fd_drop(&agent->fds[CHILD]);
    for (enum watched stream = OUTPUT; stream <= ERRORS; stream++)
        for (int left = LAST_CHUNKS; left && pass_output(agent, stream);)
            left--;
    finish(agent, WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status));
}

static void serve(struct agent *agent) {
    for (;;) {
        struct pollfd watched[WATCHED_COUNT];
        for (int i = 0; i < WATCHED_COUNT; i++)
            watched[i] = (struct pollfd){ .fd = agent->fds[i], .events = POLLIN };
        watched[INPUT] = (struct pollfd){ agent->input.len ? agent->fds[INPUT] : -1, POLLOUT, 0 };
        if (poll(watched, WATCHED_COUNT, -1) < 0)
            continue;
        if (watched[STARTING].revents) {
            fd_drop(&agent->fds[STARTING]);
            channel_signal(&agent->channel, FRAME_STARTED);
        }
        for (enum watched stream = OUTPUT; stream <= ERRORS; stream++)
            if (watched[stream].revents)
                pass_output(agent, stream);
        if (watched[INPUT].revents)
            pass_input(agent);
        if (watched[CHILD].revents)
            reap_command(agent);
        if (watched[PORT].revents && channel_receive(&agent->channel, take_frame, agent) < 0)
            return;
    }
}

int main(int argc, char *argv[]) {
    cli_answer_standard_options(
        argc, argv,
        "Usage: initvm-agent\n\nRuns initvm's command inside its virtual machine, where initd "
        "starts it.\n");
    if (argc > 1 || getppid() != 1 || !getenv("SPLITINIT_AGENT"))
        cli_wrong_call("only initd starts this, inside initvm's virtual machine");
    log_setup("initvm-agent", 0, NULL);
    unsetenv("SPLITINIT_AGENT");
    signal(SIGPIPE, SIG_IGN);

    static struct agent agent;
    memset(agent.fds, -1, sizeof(agent.fds));
    agent.channel.fd = agent.fds[PORT] = open_port();
    if (agent.channel.fd < 0) {
        log_error("can't reach initvm (the kernel needs virtio_console): %s",
                  strerror(-agent.channel.fd));
        kill(1, SIGTERM);
        return EXIT_FAILURE;
    }
    channel_signal(&agent.channel, FRAME_HELLO);
    serve(&agent);
    return EXIT_SUCCESS;
}
