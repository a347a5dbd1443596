/* relay.h: copying between the caller's stdio and the sandbox's pipes or terminal, so that nothing
 * inside holds a descriptor of the caller's. A slow reader holds up only its own stream. */
#pragma once
#include "base/buf.h"
#include <limits.h>
#include <poll.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum stream_name { STREAM_INPUT, STREAM_OUTPUT, STREAM_ERRORS, STREAM_LOG, STREAM_COUNT };
enum { RELAY_OTHERS_LIMIT = 8 };

struct stream {
    bool open;
    int inner; /* the sandbox's side; owned */
    size_t len;
    char data[PIPE_BUF]; /* a write of this size doesn't block once poll allows it */
};

/* { 0 } has no streams. */
struct relay {
    struct stream streams[STREAM_COUNT];
    struct buf last_log_line;
    bool log_came_last; /* on stderr, which the command shares */
    bool output_lost;   /* the caller's stdout failed, other than by its reader leaving */
    bool raw_terminal;  /* the caller's terminal doesn't turn \n into \r\n */
};

/* Starts a stream on a new pipe, and returns the end for the sandbox. */
int relay_add_pipe(struct relay *relay, enum stream_name name);
/* Starts input and output on a terminal's master, which stays the caller's. */
void relay_add_terminal(struct relay *relay, int master);
/* Copies until one of the others has an event, and returns its index; or until the deadline (0 for
 * none), and returns count. */
size_t relay_until(struct relay *relay, const int others[], size_t count, uint64_t deadline);
/* Stops reading input, and passes on all output that has been written so far. */
void relay_finish(struct relay *relay);
/* After relay_finish(): repeats the log's last line, if the command's stderr has overtaken it. */
void relay_end_with_log(const struct relay *relay);
