#include "pid1/loop.h"
#include "base/alloc.h"
#include "base/clock.h"
#include <errno.h>
#include <stdbool.h>
#include <stdlib.h>

struct watch {
    int fd;
    short events;
    uint64_t time;
    void (*ready)(void *user); /* NULL once it is freed */
    void *user;
    int poll_place; /* in this round, or -1 */
};

static struct watch **watches;
static size_t n_watches;

static struct watch *watch_new(UNUSED struct loop *loop, int fd, void (*ready)(void *user),
                               void *user) {
    struct watch *watch = must_alloc(sizeof(*watch));
    *watch = (struct watch){ .fd = fd, .ready = ready, .user = user, .poll_place = -1 };
    ARRAY_PUSH(watches, n_watches, watch);
    return watch;
}

static void watch_set(struct watch *watch, short events, uint64_t time) {
    watch->events = events;
    watch->time = time;
}

/* The memory goes between rounds, since a callback may free any watch. */
static void watch_free(struct watch *watch) {
    *watch = (struct watch){ .poll_place = -1 };
}

struct loop poll_loop = { watch_new, watch_set, watch_free };

static void run_round(void) {
    OWNED(memory_drop) struct pollfd *polled = must_resize(NULL, n_watches, sizeof(*polled));
    size_t count = 0;
    int n_polled = 0;
    uint64_t first_time = UINT64_MAX;
    for (size_t i = 0; i < n_watches; i++) {
        struct watch *watch = watches[i];
        if (!watch->ready) {
            free(watch);
            continue;
        }
        watches[count++] = watch;
        watch->poll_place = watch->events ? n_polled : -1;
        if (watch->events)
            polled[n_polled++] = (struct pollfd){ .fd = watch->fd, .events = watch->events };
        if (watch->time && watch->time < first_time)
            first_time = watch->time;
    }
    n_watches = count;

    uint64_t now = clock_now(), wait = first_time > now ? first_time - now : 0;
    struct timespec limit = { (time_t)(wait / NS_PER_S), (long)(wait % NS_PER_S) };
    if (ppoll(polled, (nfds_t)n_polled, first_time == UINT64_MAX ? NULL : &limit, NULL) < 0 &&
        errno != EINTR)
        clock_sleep(10 * NS_PER_MS);
    now = clock_now();
    for (size_t i = 0; i < count; i++) {
        struct watch *watch = watches[i];
        bool is_due = watch->time && watch->time <= now;
        if (is_due)
            watch->time = 0;
        if (is_due ||
            (watch->events && watch->poll_place >= 0 && polled[watch->poll_place].revents))
            watch->ready(watch->user);
    }
}

void poll_loop_run(void) {
    for (;;)
        run_round();
}
