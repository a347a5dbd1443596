/* host.h: a daemon inside a test, which plays the rest of the family and the clients. */
#pragma once
#include "daemon/host.h"
#include "spine/crashes.h"

struct host {
    const struct daemon_spec *spec;
    struct daemon_setup setup;
    struct daemon *daemon;
    int peers[PROCESS_COUNT]; /* the other end of each link */
    uint64_t last_id;
    struct arena memory;
};

/* Makes the state and the links. */
void host_open(struct host *host, const struct daemon_spec *spec);
/* Starts the daemon, in place of the one before, and lets it run. */
void host_restart(struct host *host);
/* Until it has nothing left to do now. */
void host_run(struct host *host);
void host_close(struct host *host);

int host_connect(struct host *host, uid_t uid);
void send_request(int fd, uint64_t id, const void *request);
/* These two also let the daemon run. */
uint64_t host_request(struct host *host, Process from, const void *request);
void host_reply(struct host *host, Process from, uint64_t id, int error);
/* The next packet on a socket, or NULL. */
Packet *host_receive(struct host *host, int fd);
/* The next request that a peer has got, which must be there. Replies ahead of it are skipped. */
void *host_expect(struct host *host, Process to, const ProtobufCMessageDescriptor *type,
                  uint64_t *id);
