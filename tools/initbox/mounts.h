/* mounts.h: the sandbox's file systems. Each function gives up on failure. */
#pragma once
#include "tree/tree.h"

/* A host folder to show inside, which the sandbox's root may be unable to reach by its path. */
struct host_folder {
    const char *path; /* NULL for none */
    bool writable;
    int mount; /* a detached copy, or -1 until there is one */
};

/* Makes the copy if there is none yet. Root can do so in its own namespaces, and anyone else in the
 * keeper's. Returns 0 or -errno. */
int host_folder_detach(struct host_folder *folder);

/* In the keeper: mounts an empty root with its writable file systems, enters it, and returns it. */
int mounts_make_root(void);
/* In the keeper, once the files are in place: adds what comes from the host. */
void mounts_add_host(int root, struct tree *tree, const struct host_folder *programs,
                     const struct host_folder *data);
/* In PID 1: adds the kernel's file systems, and makes the working directory the only root. */
void mounts_enter(void);
