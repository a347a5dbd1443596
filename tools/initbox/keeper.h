/* keeper.h: the process that builds the sandbox, starts initd, and ends it if initbox dies. */
#pragma once
#include "ids.h"
#include "mounts.h"

struct keeper_setup {
    struct ids ids;
    struct tree *tree;
    struct host_folder programs, data;
    bool container;
    int channel;
    int cgroup; /* or -1 */
    int log;    /* for initd's stdout and stderr */
    int ready;  /* initd closes it once the endpoints listen */
    int reload; /* a socket, for the keeper to bind inside */
};

/* Runs in a child of ids_fork(). Takes one files_send(), answers with a pidfd of initd, and serves
 * further files_send() calls. Exits with the system's status once nothing is left of it. */
_Noreturn void keeper_main(struct keeper_setup *setup);
