/* labels.h: SELinux labels of files, from the partitions' file_contexts, which are read at the
 * first need. Any thread may call these. Without a policy or without file_contexts they succeed and
 * do nothing. */
#pragma once
#include "base/diag.h"
#include <stdbool.h>
#include <sys/types.h>

/* Whether there is a policy, and file_contexts to go with it. */
bool se_has_file_contexts(void);

/* The label that a file should have, or NULL; the caller frees it. type is S_IFDIR or the like, or
 * 0 for any. links is NULL or a NULL-terminated list of its other names: the best match wins. */
char *se_label_for(const char *path, mode_t type, const char *const links[]);
/* The label that it has now, or NULL. A final symlink is not followed, here or below. */
char *se_label_of(const char *path);
/* These do nothing with a NULL label, and return 0 or -errno. */
int se_set_label(const char *path, const char *label);
int se_set_fd_label(int fd, const char *label);

/* What this thread creates is born with path's label, until se_create_end():
 *     se_create_begin(path, S_IFDIR); r = mkdir(path, 0755); se_create_end();
 * A label that the policy refuses is logged. All three keep errno. */
void se_create_begin(const char *path, mode_t type);
void se_create_begin_as(const char *label); /* NULL: the kernel's choice */
void se_create_end(void);

enum restorecon_flag {
    RESTORECON_RECURSIVE = 1 << 0,
    RESTORECON_SKIP_CE = 1 << 1,
    RESTORECON_CROSS_FILESYSTEMS = 1 << 2,
    RESTORECON_FORCE = 1 << 3,
    RESTORECON_DATA_DATA = 1 << 4,
};
/* Gives the path the label that it should have. It goes on past a failure, and returns the first;
 * -ENOENT if the path is absent. It can take long. */
int se_restorecon(const char *path, unsigned flags, struct diag *diag);
