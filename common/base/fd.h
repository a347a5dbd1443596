/* fd.h: file descriptors and whole files. Functions return 0 or -errno. */
#pragma once
#include "base/buf.h"
#include "base/diag.h"

void fd_drop(int *fd); /* closes *fd unless it is negative, leaves -1, and keeps errno */
int fd_move(int *fd);  /* returns *fd and leaves -1 */
int fd_write_all(int fd, struct span bytes);
/* These append to out. -EFBIG: more than limit bytes. */
int fd_read_all(int fd, size_t limit, struct buf *out);
int file_read(int dir, const char *path, size_t limit, struct buf *out);
/* Android's rule for configuration: no final symlink (-ELOOP), and not writable by group or
 * others (-EPERM). */
int file_read_trusted(int dir, const char *path, size_t limit, struct buf *out, struct diag *diag);
/* Writes to a file that exists, such as one in /proc or /sys. */
int file_write_existing(int dir, const char *path, const char *text);
/* Creates each missing folder above path. */
int make_parents(int dir, const char *path, unsigned mode);
