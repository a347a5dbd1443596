/* loop.h: the little that the frame needs of an event loop. */
#pragma once
#include <poll.h>
#include <stdint.h>

struct watch;

struct loop {
    /* A watch calls ready() for as long as its fd is ready, or once at its time if fd is -1. */
    struct watch *(*watch_new)(struct loop *loop, int fd, void (*ready)(void *user), void *user);
    /* events: POLLIN, POLLOUT or 0. time: by clock_now(), or 0. */
    void (*watch_set)(struct watch *watch, short events, uint64_t time);
    void (*watch_free)(struct watch *watch);
};
