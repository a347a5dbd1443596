#include "relay.h"
#include "base/clock.h"
#include "base/fd.h"
#include "process.h"
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

/* More than a pipe holds: the rest comes from a process that is still writing. */
enum { FINISH_LIMIT = 2 << 20 };

static const int outer_fds[STREAM_COUNT] = { STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO,
                                             STDERR_FILENO };

static void start(struct relay *relay, enum stream_name name, int inner) {
    must(fcntl(inner, F_SETFL, O_NONBLOCK), "set up a pipe");
    relay->streams[name] = (struct stream){ .open = true, .inner = inner };
}

static void stop(struct stream *stream) {
    if (stream->open)
        close(stream->inner);
    stream->open = false;
    stream->len = 0;
}

int relay_add_pipe(struct relay *relay, enum stream_name name) {
    int ends[2];
    must(pipe2(ends, O_CLOEXEC), "make a pipe");
    fchmod(ends[0], 0666); /* so that /dev/stdout opens inside */
    start(relay, name, ends[name == STREAM_INPUT]);
    return ends[name != STREAM_INPUT];
}

void relay_add_terminal(struct relay *relay, int master) {
    start(relay, STREAM_INPUT, fcntl(master, F_DUPFD_CLOEXEC, 0));
    start(relay, STREAM_OUTPUT, fcntl(master, F_DUPFD_CLOEXEC, 0));
}

/* Reading the terminal from the background would stop initbox. */
static bool is_in_background(void) {
    pid_t foreground = tcgetpgrp(STDIN_FILENO);
    return foreground > 0 && foreground != getpgrp();
}

static struct pollfd next_wait(const struct relay *relay, enum stream_name name) {
    const struct stream *stream = &relay->streams[name];
    bool writes = stream->len > 0, on_inner = writes == (name == STREAM_INPUT);
    if (!stream->open || (name == STREAM_INPUT && !writes && is_in_background()))
        return (struct pollfd){ .fd = -1 };
    return (struct pollfd){ .fd = on_inner ? stream->inner : outer_fds[name],
                            .events = writes ? POLLOUT : POLLIN };
}

static void fill(struct stream *stream, int from) {
    ssize_t got = read(from, stream->data, sizeof(stream->data));
    if (got > 0)
        stream->len = (size_t)got;
    else if (got == 0 || (errno != EAGAIN && errno != EINTR))
        stop(stream);
}

static void note_log_bytes(struct relay *relay, const char *data, size_t len) {
    struct buf *line = &relay->last_log_line;
    for (size_t i = 0; i < len; i++) {
        if (line->len > 0 && (line->data[line->len - 1] == '\n' || line->len == PIPE_BUF))
            buf_set_len(line, 0);
        buf_add_byte(line, data[i]);
    }
}

static void pour(struct relay *relay, enum stream_name name, int to) {
    struct stream *stream = &relay->streams[name];
    bool adds_return = name == STREAM_LOG && relay->raw_terminal && isatty(to);
    const char *newline = adds_return ? memchr(stream->data, '\n', stream->len) : NULL;
    size_t len = newline ? (size_t)(newline + 1 - stream->data) : stream->len;
    ssize_t written = write(to, stream->data, len);
    if (written < 0 && (errno == EAGAIN || errno == EINTR))
        return;
    if (written < 0 && name != STREAM_LOG) {
        if (errno != EPIPE && name == STREAM_OUTPUT) {
            say("can't write the command's output: %s", strerror(errno));
            relay->output_lost = true;
        }
        stop(stream);
        return;
    }
    /* The system goes on when nobody reads its log. */
    size_t done = written < 0 ? stream->len : (size_t)written;
    if (newline && done == len)
        fd_write_all(to, span_of("\r"));
    if (name == STREAM_LOG)
        note_log_bytes(relay, stream->data, done);
    if (outer_fds[name] == STDERR_FILENO)
        relay->log_came_last = name == STREAM_LOG;
    stream->len -= done;
    memmove(stream->data, stream->data + done, stream->len);
}

static void step(struct relay *relay, enum stream_name name, int fd) {
    if (relay->streams[name].len > 0)
        pour(relay, name, fd);
    else
        fill(&relay->streams[name], fd);
}

size_t relay_until(struct relay *relay, const int others[], size_t count, uint64_t deadline) {
    for (uint64_t now; (now = clock_now()) < deadline || deadline == 0;) {
        struct pollfd waits[STREAM_COUNT + RELAY_OTHERS_LIMIT];
        for (enum stream_name name = 0; name < STREAM_COUNT; name++)
            waits[name] = next_wait(relay, name);
        for (size_t i = 0; i < count; i++)
            waits[STREAM_COUNT + i] = (struct pollfd){ .fd = others[i], .events = POLLIN };
        struct timespec left = { (time_t)((deadline - now) / NS_PER_S),
                                 (long)((deadline - now) % NS_PER_S) };
        ppoll(waits, STREAM_COUNT + count, deadline ? &left : NULL, NULL);
        for (enum stream_name name = 0; name < STREAM_COUNT; name++)
            if (waits[name].revents)
                step(relay, name, waits[name].fd);
        for (size_t i = 0; i < count; i++)
            if (waits[STREAM_COUNT + i].revents)
                return i;
    }
    return count;
}

void relay_finish(struct relay *relay) {
    stop(&relay->streams[STREAM_INPUT]);
    for (enum stream_name name = STREAM_OUTPUT; name < STREAM_COUNT; name++) {
        const struct stream *stream = &relay->streams[name];
        for (size_t taken = 0; stream->open && (stream->len > 0 || taken < FINISH_LIMIT);) {
            struct pollfd wait = next_wait(relay, name);
            bool reads = stream->len == 0;
            if (!reads)
                poll(&wait, 1, -1);
            step(relay, name, wait.fd);
            if (reads && stream->len == 0)
                break;
            taken += reads ? stream->len : 0;
        }
    }
}

void relay_end_with_log(const struct relay *relay) {
    if (relay->log_came_last)
        return;
    fd_write_all(STDERR_FILENO, span_of("\n"));
    fd_write_all(STDERR_FILENO, buf_span(&relay->last_log_line));
}
