/* root.h: what a tree needs beside its own files to boot on a bare kernel. */
#pragma once
#include "base/buf.h"
#include "kernel.h"
#include "tree/tree.h"

#define ROOT_AGENT TREE_PROGRAMS "/initvm-agent"

struct root_extras {
    const char *suite;     /* the folder of splitinit's programs */
    const char **programs; /* the host's, by name or path, for /system/bin */
    size_t n_programs;
    const char **modules; /* to carry, but not to load */
    size_t n_modules;
};

/* Adds /init, the suite, busybox, the file system tools, and the libraries of them all. */
int root_add_programs(struct tree *tree, const struct root_extras *extras, struct diag *diag);
/* Adds the modules for the virtual hardware, those that the tree's modules.load names, and the
 * extras, with an index. */
int root_add_modules(struct tree *tree, const struct kernel *kernel,
                     const struct root_extras *extras, struct diag *diag);

/* Appends a regular file's bytes. An absent file adds nothing. */
int root_read(struct tree *tree, const char *path, struct buf *out, struct diag *diag);
/* Takes the path out of the list, so that something else can be offered there. */
void root_forget(struct tree *tree, const char *path);
