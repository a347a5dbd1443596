/* host.h: running a daemon inside another program: daemon_main(), a unit test or a fuzzer. */
#pragma once
#include "daemon/daemon.h"

struct daemon_setup {
    struct board *board;
    /* Borrowed, by enum family_fd. All but FD_STATE may be -1; what is sent to an absent link waits
     * in the state. */
    int fds[FAMILY_FD_END];
    bool read_only;
};

/* Opens the state and calls the spec's load(). */
int daemon_open(const struct daemon_spec *spec, const struct daemon_setup *setup,
                struct daemon **out, struct diag *diag);
/* Calls the spec's start(), and begins to listen. Run daemon_loop() next. */
int daemon_start(struct daemon *daemon, struct diag *diag);
/* Serves a connected SOCK_SEQPACKET socket, and owns it. peer gives its pid, uid and gid. */
void daemon_add_client(struct daemon *daemon, int fd, const struct caller *peer);
void *daemon_self(const struct daemon *daemon);
void daemon_close(struct daemon *daemon); /* like a kill, but frees everything; accepts NULL */
