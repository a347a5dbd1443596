/* place.h: writing a tree's entries beneath a folder. Links resolve as if that folder were "/", so
 * nothing that it holds can lead a write outside. Functions return 0, a descriptor or -errno. */
#pragma once
#include "tree/tree.h"

int tree_copy(const struct tree *tree, int root, struct diag *diag);

int tree_open_inside(int root, const char *path, int flags);
/* Replaces what is at the entry's path; a file or link appears all at once. A regular file's bytes
 * come from source, or from entry->content if source is negative. */
int tree_place(int root, const struct tree_entry *entry, int source, struct diag *diag);
/* A folder that isn't empty stays, and so does a mount point. */
int tree_remove(int root, const char *path, struct diag *diag);
