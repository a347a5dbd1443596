#include "data.h"
#include "base/alloc.h"
#include "base/fd.h"
#include "initbox.h"
#include "process.h"
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <fts.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

/* Its owner is the folder's owner of before the first run. Nothing inside can forge that. */
#define MARKER ".initbox"

static bool is_empty(int folder) {
    int fd = openat(folder, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    DIR *listing = fd < 0 ? NULL : fdopendir(fd);
    if (!listing)
        return false;
    const struct dirent *entry;
    do
        entry = readdir(listing);
    while (entry && (text_equal(entry->d_name, ".") || text_equal(entry->d_name, "..")));
    closedir(listing);
    return !entry;
}

static bool is_sandbox_user(const struct ids *ids, uid_t uid) {
    return id_in_range(&ids->users, uid) && uid != geteuid();
}

/* An rc file may have removed the marker or shut the caller out; then the owner tells. */
static bool is_marked(int folder, const struct stat *info, const struct ids *ids) {
    struct stat marker;
    if (fstatat(folder, MARKER, &marker, AT_SYMLINK_NOFOLLOW) == 0)
        return true;
    return (ids->by_root || errno == EACCES) && is_sandbox_user(ids, info->st_uid);
}

static void mark(int folder, const char *path, const struct stat *owner, const struct ids *ids) {
    int flags = O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC;
    OWNED(fd_drop) int fd = must(openat(folder, MARKER, flags, 0644), "write in %s", path);
    fd_write_all(fd, span_of("This is the /data of a sandbox. `initbox clean` gives it back.\n"));
    if (ids->by_root)
        must(fchown(fd, owner->st_uid, owner->st_gid), "mark %s", path);
    must(fchownat(folder, "", ids->users.root, ids->groups.root, AT_EMPTY_PATH),
         "give %s to the sandbox", path);
}

static int lock(int folder, const char *path) {
    int fd = openat(folder, MARKER, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    if (fd >= 0 && flock(fd, LOCK_EX | LOCK_NB) < 0 && errno == EWOULDBLOCK)
        give_up("%s is in use by a sandbox that is running", path);
    return fd;
}

static int open_folder(const char *path, struct stat *info) {
    int folder = must(open(path, O_PATH | O_DIRECTORY | O_CLOEXEC), "open the folder %s", path);
    must(fstat(folder, info), "read %s", path);
    return folder;
}

int data_claim(const char *path, const struct ids *ids) {
    if (mkdir(path, 0755) < 0 && errno != EEXIST)
        must(-1, "make the folder %s", path);
    struct stat info;
    OWNED(fd_drop) int folder = open_folder(path, &info);
    bool marked = is_marked(folder, &info, ids);
    if (!id_in_range(&ids->users, info.st_uid) && (marked || !ids->by_root))
        give_up("--data %s belongs to another user", path);
    if (!marked && !is_empty(folder))
        give_up("--data %s is not empty, and is not a sandbox's /data: name a new or empty folder",
                path);
    if (!marked)
        mark(folder, path, &info, ids);
    return lock(folder, path);
}

static int give_back(const FTSENT *entry, const struct ids *ids, uid_t uid, gid_t gid) {
    const struct stat *info = entry->fts_statp;
    if (entry->fts_info == FTS_NS || entry->fts_info == FTS_DNR || entry->fts_info == FTS_ERR)
        return -entry->fts_errno;
    if (entry->fts_info == FTS_DP || !id_in_range(&ids->users, info->st_uid))
        return 0;
    /* chown also takes away the set-id bits. */
    if (lchown(entry->fts_accpath, uid, gid) < 0)
        return -errno;
    bool shut = S_ISDIR(info->st_mode) && (info->st_mode & S_IRWXU) != S_IRWXU;
    return shut && chmod(entry->fts_accpath, (info->st_mode & ALLPERMS) | S_IRWXU) < 0 ? -errno : 0;
}

static int give_all_back(int folder, const char *path, const struct ids *ids, uid_t uid,
                         gid_t gid) {
    must(fchdir(folder), "enter %s", path);
    FTS *walk = fts_open((char *[]){ ".", NULL }, FTS_PHYSICAL | FTS_XDEV, NULL);
    if (!walk)
        give_up("can't read %s: %s", path, strerror(errno));
    int status = EXIT_SUCCESS;
    for (const FTSENT *entry; (entry = fts_read(walk));) {
        int r = give_back(entry, ids, uid, gid);
        if (r < 0) {
            say("can't give back %s%s: %s", path, entry->fts_path + 1, strerror(-r));
            status = EXIT_FAILURE;
        }
    }
    fts_close(walk);
    if (status == EXIT_SUCCESS)
        unlinkat(folder, MARKER, 0);
    return status;
}

int initbox_clean(const char *folder) {
    struct ids ids = ids_choose();
    struct stat info;
    OWNED(fd_drop) int fd = open_folder(folder, &info);
    if (!is_marked(fd, &info, &ids))
        give_up("%s is not a sandbox's /data", folder);
    if (!id_in_range(&ids.users, info.st_uid))
        give_up("%s is the /data of another user's sandbox: that user can clean it", folder);
    OWNED(fd_drop) UNUSED int held = lock(fd, folder);

    if (!ids.by_root) { /* only inside a user namespace may a user change these owners */
        pid_t pid = ids_fork(&ids, 0, -1);
        if (pid == 0)
            _exit(give_all_back(fd, folder, &ids, ids.users.root, ids.groups.root));
        return process_reap(pid);
    }
    struct stat owner;
    if (fstatat(fd, MARKER, &owner, AT_SYMLINK_NOFOLLOW) < 0 || is_sandbox_user(&ids, owner.st_uid))
        must(fstatat(fd, "..", &owner, 0), "read the folder above %s", folder);
    return give_all_back(fd, folder, &ids, owner.st_uid, owner.st_gid);
}
