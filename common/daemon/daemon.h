/* daemon.h: the frame of the four daemons: saved state, links, the public endpoint and the loop.
 *
 * The loop works in turns. A turn is one request, reply, timer or other event. Whatever a turn
 * stages (records, requests to other daemons, replies) is committed together at its end, along with
 * the fact that its message was taken, and only then is anything sent. So a handler that only
 * stages needs no thought of crashes.
 *
 * An effect outside the state (a spawn, a signal, a store to shared memory) needs three steps:
 * stage the intent and call state_commit(); do it; stage that it is done. The spec's start()
 * finishes an intent that it finds. state_commit() sends nothing. */
#pragma once
#include "base/buf.h"
#include "ipc/family.h"
#include "state/message.h"
#include "state/state.h"
#include <sys/types.h>

struct daemon;
struct event_base;

/* Who sent a request. A copy, also a saved one, serves for a later reply. */
struct caller {
    Process process;
    uint64_t id; /* 0: wants no reply */
    /* A client's, from the kernel. */
    pid_t pid;
    uid_t uid;
    gid_t gid;
    int fd; /* its connection, only while the handler runs; otherwise -1 */
};
SavedCaller caller_save(const struct caller *caller);
struct caller caller_restore(const SavedCaller *saved);

/* Who may send a request. A request without a rule is refused. */
enum sender {
    FROM_ANY_USER = 1 << PROCESS__CLIENT,
    FROM_INITD = 1 << PROCESS__INITD,
    FROM_TRIGGERD = 1 << PROCESS__TRIGGERD,
    FROM_PROPD = 1 << PROCESS__PROPD,
    FROM_SVCD = 1 << PROCESS__SVCD,
    FROM_UEVENTD = 1 << PROCESS__UEVENTD,
    FROM_ROOT = 1 << BOARD_PLACES,
    FROM_DAEMONS = FROM_TRIGGERD | FROM_PROPD | FROM_SVCD | FROM_UEVENTD,
};

struct request_rule {
    unsigned body;    /* the number of the field in the request's oneof */
    unsigned senders; /* enum sender */
    /* A client's retry gets the first try's reply, and isn't handled again. If the handler answers
     * in a later turn, it must save the caller. Without this flag, a retry is a new request. */
    bool has_effect;
    /* Answers with daemon_reply() or daemon_refuse(), now or later. The request ends with the turn.
     * NULL answers at once with success. */
    void (*handle)(void *self, const struct caller *caller, const void *request);
};

struct reply {
    Process from;
    uint64_t id; /* as from daemon_request() */
    int error;   /* 0 or -errno */
    const char *reason;
    struct span body; /* a packed <From>Reply */
};

/* One bit of dropped_capabilities, by its name without CAP_. */
#define CAPABILITY(name) (UINT64_C(1) << CAP_##name)

struct daemon_spec {
    Process process;
    const char *purpose; /* one line for --help */
    const ProtobufCMessageDescriptor *request_type;
    const struct request_rule *rules;
    size_t n_rules;
    uint32_t state_version;
    uint64_t dropped_capabilities; /* a mask; also out of the bounding set, so of children too */

    /* Builds the daemon's memory from its saved state, which is empty at boot. It has no effects:
     * --check-state and the fuzzers call it too. */
    int (*load)(struct daemon *daemon, void **self, struct diag *diag);
    /* The first turn: finishes what was under way, and arms timers. */
    int (*start)(void *self, struct diag *diag);
    void (*on_reply)(void *self, const struct reply *reply);
    /* Optional. Runs at the end of each turn, before the commit. */
    void (*end_turn)(void *self);
    /* Optional. A client has hung up before its reply. */
    void (*on_client_gone)(void *self, const struct caller *caller);
    /* Writes, from memory, all that a restart must keep, so that two loads can be compared. */
    void (*describe)(void *self, struct buf *out);
    void (*unload)(void *self); /* frees the memory, for tests */
};

/* A daemon's whole main(). Outside a running system it refuses, and does nothing. */
int daemon_main(const struct daemon_spec *spec, int argc, char *argv[]);

struct state *daemon_state(const struct daemon *daemon);
struct board *daemon_board(const struct daemon *daemon);
struct event_base *daemon_loop(const struct daemon *daemon);
/* FD_DEV, FD_PROGRAMS or FD_SPECIAL; -1 if there is none. Borrowed. */
int daemon_fd(const struct daemon *daemon, enum family_fd which);

/* These stage a message, of at most BODY_LIMIT bytes. It arrives once and in order. */
uint64_t daemon_request(struct daemon *daemon, Process to, const void *request); /* its id */
void daemon_notify(struct daemon *daemon, Process to, const void *request);      /* no reply */
void daemon_reply(struct daemon *daemon, const struct caller *caller, const void *reply_or_null);
void daemon_refuse(struct daemon *daemon, const struct caller *caller, int error,
                   const char *format, ...) PRINTF_LIKE(4, 5);
/* The general form, with error as 0 or -errno. */
void daemon_answer(struct daemon *daemon, const struct caller *caller, int error,
                   const char *reason, const void *reply_or_null);
/* How many messages wait in the state because that link's socket is full. */
size_t daemon_backlog(const struct daemon *daemon, Process to);

/* Tells initd that a long turn is not a hang. */
void daemon_show_progress(struct daemon *daemon);
/* Commits and sends now, in the middle of a long turn. */
void daemon_flush(struct daemon *daemon);
/* Ends a turn. Only a libevent callback that the daemon registered itself must call it. */
void daemon_end_turn(struct daemon *daemon);

/* A timer whose callback is a turn. It is not saved: start() sets it again. */
struct timer;
struct timer *timer_new(struct daemon *daemon, void (*fire)(void *user), void *user);
/* At this clock_now() time; one in the past fires after other waiting events. 0 cancels. */
void timer_set(struct timer *timer, uint64_t time);
void timer_free(struct timer *timer); /* accepts NULL */
