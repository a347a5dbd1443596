/* users.h: user and group names to ids, without NSS. The sources, in order: Android's table; the
 * partitions' etc/passwd; oem_N and per-user names; /etc/passwd and /etc/group; /config.fs.
 *
 * Files are read at each lookup that needs them, so a partition counts once it is mounted, and any
 * number of threads may share one struct. { 0 } is the running system. */
#pragma once
#include "base/buf.h"
#include "base/diag.h"

struct users {
    bool etc_first;   /* ro.splitinit.users=etc */
    const char *root; /* if set, put before each path */
    /* If set, reads each file in place of the disk: appends it to out, or returns -errno. */
    int (*read)(void *user, const char *path, struct buf *out);
    void *user;
    struct span extra_passwd; /* lines of further passwd files, tried with the partitions' */
};

/* A name, or a number in C notation. -ENOENT: unknown name; -EINVAL: a bad number. */
int users_find_user(const struct users *users, const char *name, uint32_t *uid, struct diag *diag);
int users_find_group(const struct users *users, const char *name, uint32_t *gid, struct diag *diag);

/* Visits each name of the table and the files, for suggestions. */
void users_each_name(const struct users *users, void (*visit)(void *user, const char *name),
                     void *user);
