/* root.h: a tree and its overlays as initbox would boot them, read in place. Paths start at "/". */
#pragma once
#include "rc/files.h"
#include "tree/tree.h"

struct root {
    struct tree tree;
    bool top_is_vendor;  /* the tree is the vendor partition itself */
    size_t n_unreadable; /* scripts that the host would not let us read */
};

int root_open(struct root *root, const struct boot_options *options, struct diag *diag);
void root_close(struct root *root);
struct rc_files root_files(struct root *root);

/* Follows symlinks, inside the tree. NULL if nothing is there; then, if outside is not NULL, it
 * gets the path that the links led to. */
const struct tree_entry *root_find(const struct root *root, const char *path, struct buf *outside);
/* Where the user finds the file: its path on the host, or path itself if it has none. */
const char *root_host_path(const struct root *root, const char *path);
/* Reads through a final symlink too. */
int root_read(void *root, const char *path, struct buf *out);
