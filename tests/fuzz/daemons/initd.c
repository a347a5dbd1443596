#include "pid1/initd.h"
#include "initd/fake_effects.h"
#include "rig/rig.h"
#include <errno.h>
#include <signal.h>

enum { FIRST_SERVICE_PID = 9000 };

static struct initd *initd(void) {
    return daemon_self(rig_daemon());
}

static void take_signal(int number) {
    initd_take_signal(initd(), number);
    daemon_end_turn(rig_daemon());
}

/* 0 to 3 are the daemons, and 4 to 8 the checks of new binaries. The rest are services. */
static void run_exit(UNUSED const struct verb *verb, void *message) {
    const ExitStep *step = message;
    uint32_t nth = step->nth % 16;
    pid_t pid = nth < 4   ? initd()->members[PROCESS__TRIGGERD + nth].saved.pid
                : nth < 9 ? initd()->members[PROCESS__INITD + nth - 4].saved.checker_pid
                          : FIRST_SERVICE_PID + (pid_t)nth;
    if (pid)
        fake_initd_exit(pid, step->wait_status & 0xFFFF);
    take_signal(SIGCHLD);
}

static void run_signal(UNUSED const struct verb *verb, void *message) {
    take_signal(((const CountStep *)message)->count % 2 ? SIGINT : SIGTERM);
}

static void run_fail(UNUSED const struct verb *verb, void *message) {
    fake_initd.fork_error = ((const FailStep *)message)->error ? -EAGAIN : 0;
}

/* As a daemon that has started does, since the mutator would seldom guess the pid. */
static void run_ready(UNUSED const struct verb *verb, void *message) {
    Peer peer = ((const PeerStep *)message)->peer;
    if (peer < PEER__triggerd || peer > PEER__ueventd)
        return;
    DaemonReady ready = DAEMON_READY__INIT;
    ready.pid = initd()->members[peer].saved.pid;
    InitdRequest request = INITD_REQUEST__INIT;
    request.body_case = INITD_REQUEST__BODY_READY;
    request.ready = &ready;
    rig_tell((Process)peer, &request);
}

static size_t zombies_announced;

static void prepare(UNUSED struct daemon_setup *setup) {
    memset(&fake_initd, 0, sizeof(fake_initd));
    zombies_announced = 0;
}

static bool deliver_sigchld(void) {
    if (fake_initd.n_zombies == zombies_announced)
        return false;
    take_signal(SIGCHLD);
    zombies_announced = fake_initd.n_zombies;
    return true;
}

static void describe_effects(struct buf *out) {
    buf_format(out, " started: %d, dead: %zu", fake_initd.last_pid, fake_initd.n_zombies);
}

static bool has_ended(void) {
    return fake_initd.endings > 0;
}

static const struct subject subject = {
    .spec = &initd_spec,
    .verbs = (const struct verb[]){ { "exit", &exit_step__descriptor, 24, run_exit, 0, false },
                                    { "ready", &peer_step__descriptor, 16, run_ready, 0, false },
                                    { "signal", &count_step__descriptor, 2, run_signal, 0, false },
                                    { "fail", &fail_step__descriptor, 3, run_fail, 0, false },
                                    { 0 } },
    .words = (const char *const[]){ "initd", "triggerd", "propd", "svcd", "ueventd", "/new", "/bad",
                                    "/missing", "recovery", NULL },
    .prepare = prepare,
    .poll = deliver_sigchld,
    .describe_effects = describe_effects,
    .has_ended = has_ended,
};

#define SOURCES "initd/pid1/initd.c initd/pid1/supervise.c initd/pid1/replace.c initd/pid1/hang.c"

const struct target targets[] = {
    RIG_TARGET("initd", "clients of initd's endpoint", SOURCES, &subject, FOCUS_CLIENTS),
    RIG_TARGET("initd-links", "the four links into initd", SOURCES, &subject, FOCUS_LINKS),
    { 0 },
};
