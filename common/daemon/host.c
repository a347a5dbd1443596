/* host.c: the frame on libevent. */
#include "base/clock.h"
#include "daemon/frame.h"
#include <errno.h>
#include <event2/event.h>
#include <event2/event_struct.h>
#include <stdlib.h>

struct event_loop {
    struct loop loop;
    struct event_base *base;
};

struct watch {
    struct event event;
    void (*ready)(void *user);
    void *user;
};

static void on_event(UNUSED evutil_socket_t fd, UNUSED short events, void *user) {
    const struct watch *watch = user;
    watch->ready(watch->user);
}

static struct watch *watch_new(struct loop *loop, int fd, void (*ready)(void *user), void *user) {
    struct watch *watch = must_alloc(sizeof(*watch));
    watch->ready = ready;
    watch->user = user;
    event_assign(&watch->event, ((struct event_loop *)loop)->base, fd, 0, on_event, watch);
    return watch;
}

static void watch_set(struct watch *watch, short events, uint64_t time) {
    struct event *event = &watch->event;
    event_del(event);
    int error = 0;
    if (events) {
        short wanted = (short)(EV_PERSIST | (events == POLLIN ? EV_READ : EV_WRITE));
        event_assign(event, event_get_base(event), event_get_fd(event), wanted, on_event, watch);
        error = event_add(event, NULL);
    } else if (time) {
        uint64_t now = clock_now(), us = time > now ? (time - now) / 1000 + 1 : 0;
        struct timeval delay = { (time_t)(us / 1000000), (suseconds_t)(us % 1000000) };
        error = event_add(event, &delay);
    }
    if (error)
        out_of_memory();
}

static void watch_free(struct watch *watch) {
    event_del(&watch->event);
    free(watch);
}

static void free_loop(struct event_loop *loop) {
    event_base_free(loop->base);
    free(loop);
}

int daemon_open(const struct daemon_spec *spec, const struct daemon_setup *setup,
                struct daemon **out, struct diag *diag) {
    struct event_config *config = event_config_new();
    struct event_base *base = NULL;
    if (config) {
        event_config_set_flag(config, EVENT_BASE_FLAG_NOLOCK | EVENT_BASE_FLAG_IGNORE_ENV);
        base = event_base_new_with_config(config);
        event_config_free(config);
    }
    if (!base)
        return diag_fail(diag, -ENOMEM, "can't make an event loop");
    struct event_loop *loop = must_alloc(sizeof(*loop));
    *loop = (struct event_loop){ { watch_new, watch_set, watch_free }, base };
    struct daemon *daemon = NULL;
    int error = frame_open(spec, setup, &loop->loop, &daemon, diag);
    if (error < 0) {
        free_loop(loop);
        return error;
    }
    if (!(daemon->workers = workers_new(daemon, diag))) {
        daemon_close(daemon);
        return -EMFILE;
    }
    *out = daemon;
    return 0;
}

struct event_base *daemon_loop(const struct daemon *daemon) {
    return ((struct event_loop *)daemon->loop)->base;
}

void daemon_close(struct daemon *daemon) {
    if (!daemon)
        return;
    struct event_loop *loop = (struct event_loop *)daemon->loop;
    workers_free(daemon->workers);
    frame_close(daemon);
    free_loop(loop);
}
