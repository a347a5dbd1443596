/* hang.c: finding a daemon that doesn't answer, without a heartbeat.
 *
 * initd holds every socket that brings a daemon work. Only when one is readable does it look, a
 * little later, whether the daemon's count of progress has moved. */
#include "base/clock.h"
#include "daemon/frame.h"
#include "pid1/initd.h"

#define LOOK_INTERVAL (100 * NS_PER_MS)

static bool is_input(int which) {
    return which == FD_ENDPOINT || which == FD_SPECIAL || which >= FD_FIRST_LINK;
}

static void watch_inputs(struct member *member, short events) {
    for (size_t i = 0; i < FAMILY_FD_END; i++)
        if (member->inputs[i])
            member->initd->daemon->loop->watch_set(member->inputs[i], events, 0);
}

static bool has_work(const struct member *member) {
    for (int which = 0; which < FAMILY_FD_END; which++)
        if (member->inputs[which] && is_readable(held_fd(member->process, (enum family_fd)which)))
            return true;
    return false;
}

void hang_watch_look(void *user) {
    struct member *member = user;
    watch_inputs(member, 0);
    member->seen_progress = member->initd->board->progress[member->process];
    member->stalled_since = clock_now();
    timer_set(member->hang_timer, member->stalled_since + LOOK_INTERVAL);
}

static void look_again(void *user) {
    struct member *member = user;
    SavedProcess *saved = &member->saved;
    if (!saved->pid)
        return;
    bool moved = member->seen_progress != member->initd->board->progress[member->process];
    if (saved->serving && (moved || !has_work(member))) {
        watch_inputs(member, POLLIN);
    } else if (moved || is_traced(saved->pid)) {
        hang_watch_look(member);
    } else if (clock_now() - member->stalled_since < member->initd->hang_timeout) {
        timer_set(member->hang_timer, clock_now() + LOOK_INTERVAL);
    } else {
        saved->killed_as_hung = true;
        kill_child(saved->pid);
    }
}

void hang_watch_open(struct member *member) {
    struct loop *loop = member->initd->daemon->loop;
    member->hang_timer = timer_new(member->initd->daemon, look_again, member);
    for (int which = 0; which < FAMILY_FD_END; which++) {
        int fd = is_input(which) ? held_fd(member->process, (enum family_fd)which) : -1;
        if (fd >= 0)
            member->inputs[which] = loop->watch_new(loop, fd, hang_watch_look, member);
    }
}

void hang_watch_close(struct member *member) {
    timer_free(member->hang_timer);
    for (size_t i = 0; i < FAMILY_FD_END; i++)
        if (member->inputs[i])
            member->initd->daemon->loop->watch_free(member->inputs[i]);
}
