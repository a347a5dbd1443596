#include "tree/place.h"
#include "base/fd.h"
#include <errno.h>
#include <fcntl.h>
#include <linux/openat2.h>
#include <stdio.h>
#include <sys/sendfile.h>
#include <sys/syscall.h>
#include <unistd.h>

#define UNFINISHED ".splitinit-new"

int tree_open_inside(int root, const char *path, int flags) {
    struct open_how how = { .flags = flags | O_CLOEXEC,
                            .resolve = RESOLVE_IN_ROOT | RESOLVE_NO_MAGICLINKS };
    int fd;
    do /* EAGAIN: a rename or a mount anywhere on the machine met a ".." */
        fd = (int)syscall(SYS_openat2, root, path, &how, sizeof(how));
    while (fd < 0 && errno == EAGAIN);
    return fd < 0 ? -errno : fd;
}

static int open_parent(int root, const char *path, const char **name) {
    const char *slash = strrchr(path, '/');
    *name = slash ? slash + 1 : path;
    OWNED(memory_drop) char *parent = must_format("/%.*s", (int)(*name - path), path);
    return tree_open_inside(root, parent, O_PATH | O_DIRECTORY);
}

static int place_folder(int parent, const char *name, mode_t permissions) {
    unlinkat(parent, name, 0);
    if (mkdirat(parent, name, permissions) < 0 && errno != EEXIST)
        return -errno;
    OWNED(fd_drop) int fd = openat(parent, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    return fd < 0 || fchmod(fd, permissions) < 0 ? -errno : 0;
}

static int write_unfinished(int parent, const struct tree_entry *entry, int source) {
    if (S_ISLNK(entry->mode))
        return symlinkat((const char *)entry->content.data, parent, UNFINISHED) < 0 ? -errno : 0;
    OWNED(fd_drop) int fd = openat(parent, UNFINISHED, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0);
    if (fd < 0 || fchmod(fd, entry->mode & ALLPERMS) < 0)
        return -errno;
    if (source < 0)
        return fd_write_all(fd, entry->content);
    for (;;) {
        ssize_t sent = sendfile(fd, source, NULL, 1 << 30);
        if (sent <= 0)
            return sent < 0 ? -errno : 0;
    }
}

static int place_file(int parent, const char *name, const struct tree_entry *entry, int source) {
    unlinkat(parent, name, AT_REMOVEDIR);
    int r = write_unfinished(parent, entry, source);
    if (r == 0 && renameat(parent, UNFINISHED, parent, name) < 0)
        r = -errno;
    if (r < 0)
        unlinkat(parent, UNFINISHED, 0);
    return r;
}

int tree_place(int root, const struct tree_entry *entry, int source, struct diag *diag) {
    const char *name;
    OWNED(fd_drop) int parent = open_parent(root, entry->path, &name);
    int r = parent;
    if (parent >= 0)
        r = S_ISDIR(entry->mode) ? place_folder(parent, name, entry->mode & ALLPERMS)
                                 : place_file(parent, name, entry, source);
    return r < 0 ? diag_fail(diag, r, "can't write /%s: %s", entry->path, strerror(-r)) : 0;
}

int tree_remove(int root, const char *path, struct diag *diag) {
    const char *name;
    OWNED(fd_drop) int parent = open_parent(root, path, &name);
    int r = parent < 0 ? parent : 0;
    if (r == 0 && unlinkat(parent, name, 0) < 0 &&
        (errno != EISDIR || unlinkat(parent, name, AT_REMOVEDIR) < 0))
        r = -errno;
    if (r == 0 || r == -ENOENT || r == -ENOTDIR || r == -ENOTEMPTY || r == -EBUSY)
        return 0;
    return diag_fail(diag, r, "can't remove /%s: %s", path, strerror(-r));
}

int tree_copy(const struct tree *tree, int root, struct diag *diag) {
    for (size_t i = 0; i < tree->count; i++) {
        const struct tree_entry *entry = tree->entries[i];
        OWNED(fd_drop) int source = entry->source ? open(entry->source, O_RDONLY | O_CLOEXEC) : -1;
        if (entry->source && source < 0)
            return diag_errno(diag, "can't read %s", entry->source);
        int r = tree_place(root, entry, source, diag);
        if (r < 0)
            return r;
    }
    return 0;
}
