/* files.h: where the loader gets its files. Paths are as the booted system sees them. */
#pragma once
#include "base/arena.h"
#include "base/buf.h"
#include "base/diag.h"

enum rc_entry_kind { RC_ENTRY_FILE, RC_ENTRY_FOLDER, RC_ENTRY_OTHER /* symlinks too */ };
typedef void rc_entry_fn(void *context, const char *name, enum rc_entry_kind kind);

struct rc_files {
    /* Appends a file to out. -EISDIR: a folder, or a symlink to one; -ENOENT; -EFBIG: larger than
     * RC_FILE_LIMIT; or any other refusal. */
    int (*read)(void *user, const char *path, struct buf *out, struct diag *diag);
    /* Visits a folder's entries in any order, without "." and "..". */
    int (*list)(void *user, const char *path, rc_entry_fn *visit, void *context);
    bool (*exists)(void *user, const char *path);
    void *user;
};

/* The disk, with Android's rules: no final symlink, and no file that group or others can write.
 * root is borrowed and put before each path; it is "" in the running system. */
struct rc_files rc_disk_files(const char *root);

/* For other readers: fails as read() does for a folder, a special file or one past the limit. */
struct stat;
int rc_check_script_file(const char *path, const struct stat *info, struct diag *diag);
/* The path from "/", without ".", ".." and extra slashes. */
char *rc_clean_path(const char *path, struct arena *arena);
