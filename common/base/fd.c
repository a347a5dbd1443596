#include "base/fd.h"
#include "base/alloc.h"
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

void fd_drop(int *fd) {
    int saved = errno;
    if (*fd >= 0)
        close(fd_move(fd));
    errno = saved;
}

int fd_move(int *fd) {
    int moved = *fd;
    *fd = -1;
    return moved;
}

int fd_write_all(int fd, struct span bytes) {
    for (size_t done = 0; done < bytes.len;) {
        ssize_t written = write(fd, bytes.data + done, bytes.len - done);
        if (written == 0)
            return -EIO;
        if (written < 0 && errno != EINTR)
            return -errno;
        done += written > 0 ? (size_t)written : 0;
    }
    return 0;
}

int fd_read_all(int fd, size_t limit, struct buf *out) {
    for (size_t start = out->len; out->len - start <= limit;) {
        size_t want = out->len - start < 4096 ? 4096 : 65536;
        ssize_t got = read(fd, buf_reserve(out, want), want);
        if (got == 0)
            return 0;
        if (got < 0 && errno != EINTR)
            return -errno;
        buf_set_len(out, out->len + (got > 0 ? (size_t)got : 0));
    }
    return -EFBIG;
}

int file_read(int dir, const char *path, size_t limit, struct buf *out) {
    OWNED(fd_drop) int fd = openat(dir, path, O_RDONLY | O_CLOEXEC | O_NOCTTY);
    return fd < 0 ? -errno : fd_read_all(fd, limit, out);
}

int file_read_trusted(int dir, const char *path, size_t limit, struct buf *out, struct diag *diag) {
    int flags = O_RDONLY | O_CLOEXEC | O_NOCTTY | O_NOFOLLOW | O_NONBLOCK;
    OWNED(fd_drop) int fd = openat(dir, path, flags);
    struct stat info;
    if (fd < 0 && errno == ELOOP)
        return diag_fail(diag, -ELOOP, "%s is a symlink", path);
    if (fd < 0 || fstat(fd, &info) < 0)
        return diag_errno(diag, "can't read %s", path);
    if (info.st_mode & (S_IWGRP | S_IWOTH))
        return diag_fail(diag, -EPERM, "%s is writable by group or others: run chmod go-w %s", path,
                         path);
    int r = fd_read_all(fd, limit, out);
    if (r == -EFBIG)
        return diag_fail(diag, r, "%s is larger than the limit of %zu bytes", path, limit);
    return r < 0 ? diag_fail(diag, r, "can't read %s: %s", path, strerror(-r)) : 0;
}

int file_write_existing(int dir, const char *path, const char *text) {
    OWNED(fd_drop) int fd = openat(dir, path, O_WRONLY | O_CLOEXEC | O_NOCTTY);
    return fd < 0 ? -errno : fd_write_all(fd, span_of(text));
}

int make_parents(int dir, const char *path, unsigned mode) {
    OWNED(memory_drop) char *part = must_copy(path);
    for (char *slash = part; *slash && (slash = strchr(slash + 1, '/'));) {
        *slash = '\0';
        if (mkdirat(dir, part, mode) < 0 && errno != EEXIST)
            return -errno;
        *slash = '/';
    }
    return 0;
}
