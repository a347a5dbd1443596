/* host_tool.h: running the host's programs. Folders such as /sbin are searched after PATH. */
#pragma once
#include "base/buf.h"
#include "base/diag.h"

struct host_tool {
    const char *const *argv;
    const char *package; /* Debian's, for the message when the program is missing */
    const char *folder;  /* to run in; may be NULL */
    struct span input;
    struct buf *output, *errors; /* may be NULL */
};
#define WORDS(...) ((const char *const[]){ __VA_ARGS__, NULL })

/* The full path, which the caller frees, or NULL. */
char *host_tool_find(const char *name);
/* -ECHILD: it failed, and the reason ends with the last that it said. */
int host_tool_run(const struct host_tool *tool, struct diag *diag);

/* Removes one of our own temporary folders, as far as it can. */
void remove_folder(const char *path);
