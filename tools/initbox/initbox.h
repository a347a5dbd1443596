/* initbox.h: the subcommands. Each returns the program's exit status.
 *
 * A run is three levels of processes:
 *   initbox   has the caller's identity. It reads the tree, and relays stdio and signals.
 *   keeper    has a user and mount namespace. It builds the root, and writes reloaded files.
 *   initd     is PID 1 of a second set of namespaces, in which the keeper's mounts are locked. */
#pragma once
#include "tree/options.h"

struct run_options {
    struct boot_options boot;
    const char *data, *name; /* NULL if not given */
    bool container;
};

int initbox_run(const struct run_options *options);
int initbox_exec(const char *name, char **command);
int initbox_clean(const char *folder);
