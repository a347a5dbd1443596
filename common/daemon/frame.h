/* frame.h: the inside of struct daemon, for this folder and for initd's own loop. */
#pragma once
#include "daemon/host.h"
#include "daemon/loop.h"
#include "ipc/link.h"

struct link_watch {
    struct daemon *daemon;
    Process peer;
    struct watch *readable, *writable;
    bool waits_for_room;
};

struct daemon {
    const struct daemon_spec *spec;
    void *self;
    struct daemon_setup setup;
    struct loop *loop;
    struct state *state;
    struct links links;
    struct link_watch link_watches[PROCESS_COUNT];
    struct endpoint *endpoint;
    struct workers *workers;
    uint8_t *buffer; /* for one packet */
};

int frame_open(const struct daemon_spec *spec, const struct daemon_setup *setup, struct loop *loop,
               struct daemon **out, struct diag *diag);
void frame_close(struct daemon *daemon);

/* Decodes a request and finds its rule. If it may not be handled, this refuses it and gives NULL.
 */
const struct request_rule *frame_admit(struct daemon *daemon, const struct caller *caller,
                                       struct span body, struct arena *arena, void **request);
/* Calls the handler, unless this request has brought the daemon down twice. It stays in hand until
 * the turn ends. */
void frame_handle(struct daemon *daemon, const struct request_rule *rule,
                  const struct caller *caller, uint64_t token, const void *request);

struct workers *workers_new(struct daemon *daemon, struct diag *diag);
/* Lets every job run out unanswered, and ends the threads. Accepts NULL. */
void workers_free(struct workers *workers);
