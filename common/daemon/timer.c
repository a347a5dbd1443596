#include "base/clock.h"
#include "daemon/frame.h"
#include <stdlib.h>

struct timer {
    struct daemon *daemon;
    struct watch *watch;
    uint64_t due;
    void (*fire)(void *user);
    void *user;
};

static void on_time(void *user) {
    struct timer *timer = user;
    struct daemon *daemon = timer->daemon;
    /* The loop's own clock is coarser than ours. */
    if (clock_now() < timer->due) {
        timer_set(timer, timer->due);
        return;
    }
    timer->due = 0;
    timer->fire(timer->user);
    daemon_end_turn(daemon);
}

struct timer *timer_new(struct daemon *daemon, void (*fire)(void *user), void *user) {
    struct timer *timer = must_alloc(sizeof(*timer));
    *timer = (struct timer){ .daemon = daemon, .fire = fire, .user = user };
    timer->watch = daemon->loop->watch_new(daemon->loop, -1, on_time, timer);
    return timer;
}

void timer_set(struct timer *timer, uint64_t time) {
    if (time || timer->due)
        timer->daemon->loop->watch_set(timer->watch, 0, time);
    timer->due = time;
}

void timer_free(struct timer *timer) {
    if (timer)
        timer->daemon->loop->watch_free(timer->watch);
    free(timer);
}
