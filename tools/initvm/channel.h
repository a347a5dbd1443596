/* channel.h: the frames that initvm and its agent exchange over a virtio serial port. */
#pragma once
#include "base/buf.h"

#define CHANNEL_PORT_NAME "splitinit.agent"

enum frame_type {
    /* From the agent. */
    FRAME_HELLO = 1,
    FRAME_STARTED, /* the queue fell idle, and the command runs */
    FRAME_STDOUT,
    FRAME_STDERR,
    FRAME_INPUT_TAKEN, /* only now may more input come, so other frames never wait behind it */
    FRAME_EXITED,      /* one byte: the status */
    FRAME_EXPLAINED,   /* what the queue is doing, as text */
    /* To the agent. */
    FRAME_ARGUMENT,
    FRAME_TERMINAL, /* the value of TERM: the command gets a terminal */
    FRAME_WINDOW,   /* a struct winsize */
    FRAME_RUN,
    FRAME_INPUT, /* empty at the end */
    FRAME_SHUT_DOWN,
    FRAME_EXPLAIN,
};

enum { FRAME_CHUNK = 32 * 1024 };

struct channel {
    int fd;
    struct buf received;
};

int channel_send(const struct channel *channel, enum frame_type type, struct span bytes);
/* Reads once, and hands on each frame that is complete. -EPIPE: the other end has gone. */
int channel_receive(struct channel *channel,
                    void (*take)(void *user, enum frame_type type, struct span bytes), void *user);

static inline int channel_signal(const struct channel *channel, enum frame_type type) {
    return channel_send(channel, type, span_of(""));
}
