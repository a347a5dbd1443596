#include "base/alloc.h"
#include "base/fd.h"
#include "base/log.h"
#include "propd/effects.h"
#include "selinux/labels.h"
#include "state/crash_point.h"
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#define TEMPORARY_FILE PERSIST_FILE ".tmp"
enum { KEPT_ASIDE_LIMIT = 100, LEGACY_VALUE_LIMIT = 4096 };

static int open_folder(const char *folder) {
    return open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
}

static int open_or_make_folder(const char *folder) {
    int dir = open_folder(folder);
    if (dir >= 0 || errno != ENOENT)
        return dir;
    se_create_begin(folder, S_IFDIR);
    int made = mkdir(folder, 0700);
    se_create_end();
    if (made < 0)
        return -1;
    OWNED(memory_drop) char *above = must_format("%s/..", folder);
    OWNED(fd_drop) int parent = open_folder(above);
    return parent < 0 || fsync(parent) < 0 ? -1 : open_folder(folder);
}

static int write_temporary(int dir, struct span bytes) {
    /* A leftover may have another mode, or a second name. */
    unlinkat(dir, TEMPORARY_FILE, 0);
    OWNED(fd_drop)
    int fd = openat(dir, TEMPORARY_FILE, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (fd < 0)
        return -errno;
    crash_point("persistent file made");
    int r = fd_write_all(fd, bytes);
    crash_point("persistent file written");
    if (r == 0 && (fsync(fd) < 0 || close(fd_move(&fd)) < 0))
        r = -errno;
    crash_point("persistent file synced");
    return r;
}

int persist_file_replace(const char *folder, struct span bytes, struct diag *diag) {
    OWNED(fd_drop) int dir = open_or_make_folder(folder);
    if (dir < 0)
        return diag_errno(diag, "can't open %s", folder);
    int r = write_temporary(dir, bytes);
    if (r == 0 && renameat(dir, TEMPORARY_FILE, dir, PERSIST_FILE) < 0)
        r = -errno;
    crash_point("persistent file renamed");
    if (r == 0 && fsync(dir) < 0)
        r = -errno;
    crash_point("persistent folder synced");
    if (r == 0)
        return 0;
    unlinkat(dir, TEMPORARY_FILE, 0);
    return diag_fail(diag, r, "can't write %s/" PERSIST_FILE ": %s", folder, strerror(-r));
}

int persist_file_sync(const char *folder, struct diag *diag) {
    OWNED(fd_drop) int dir = open_folder(folder);
    return dir < 0 || fsync(dir) < 0 ? diag_errno(diag, "can't sync %s", folder) : 0;
}

static bool same_file(int dir, const char *a, const char *b) {
    struct stat first, second;
    return fstatat(dir, a, &first, AT_SYMLINK_NOFOLLOW) == 0 &&
           fstatat(dir, b, &second, AT_SYMLINK_NOFOLLOW) == 0 && first.st_ino == second.st_ino;
}

/* A link, and not a rename, so that a crash before the repaired file is in place loses nothing. */
int persist_file_keep_aside(const char *folder, struct buf *out, struct diag *diag) {
    OWNED(fd_drop) int dir = open_folder(folder);
    for (int number = 1; dir >= 0 && number <= KEPT_ASIDE_LIMIT; number++) {
        char name[64];
        snprintf(name, sizeof(name), PERSIST_FILE ".damaged.%d", number);
        if (number == KEPT_ASIDE_LIMIT)
            unlinkat(dir, name, 0);
        int r = linkat(dir, PERSIST_FILE, dir, name, 0);
        if (r < 0 && errno == EPERM) /* a folder, or a file system without links */
            r = renameat2(dir, PERSIST_FILE, dir, name, RENAME_NOREPLACE);
        if (r < 0 && errno != EEXIST)
            break;
        if (r == 0 || same_file(dir, PERSIST_FILE, name)) {
            buf_format(out, "%s/%s", folder, name);
            return 0;
        }
    }
    return diag_errno(diag, "can't keep %s/" PERSIST_FILE " aside", folder);
}

static const char *read_legacy_file(int dir, const char *name, struct buf *value) {
    OWNED(fd_drop) int fd = openat(dir, name, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    struct stat info;
    if (fd < 0 || fstat(fd, &info) < 0)
        return strerror(errno);
    if (!S_ISREG(info.st_mode) || info.st_uid != geteuid() || info.st_gid != getegid() ||
        (info.st_mode & (S_IRWXG | S_IRWXO)) || info.st_nlink != 1)
        return "it must be a plain file with one name, for root alone";
    int r = fd_read_all(fd, LEGACY_VALUE_LIMIT, value);
    return r < 0 ? strerror(-r) : NULL;
}

void persist_legacy_read(const char *folder, persist_legacy_fn *visit, void *user) {
    DIR *listing = opendir(folder);
    if (!listing)
        return;
    for (struct dirent *entry; (entry = readdir(listing));) {
        OWNED(buf_clear) struct buf value = { 0 };
        if (!text_after(entry->d_name, "persist."))
            continue;
        const char *problem = read_legacy_file(dirfd(listing), entry->d_name, &value);
        if (problem)
            log_warning("skipping %s/%s: %s", folder, entry->d_name, problem);
        else
            visit(user, entry->d_name, buf_span(&value));
    }
    closedir(listing);
}

void persist_legacy_remove(const char *folder, const char *name) {
    OWNED(memory_drop) char *path = must_format("%s/%s", folder, name);
    if (unlink(path) < 0)
        log_warning("can't remove %s: %s", path, strerror(errno));
    crash_point("legacy property removed");
}
