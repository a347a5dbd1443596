/* Commands that fill a file. */
#include "commands/contents.h"
#include "base/alloc.h"
#include "base/fd.h"
#include "base/log.h"
#include "commands/builtins.h"
#include "commands/host_guard.h"
#include "selinux/labels.h"
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <linux/magic.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

/* The source is read whole, since a kernel file wants its value in one write. */
enum { COPY_LIMIT = 64 * 1024 * 1024 };

/* sysfs and cgroups answer EACCES when asked to create a file that this kernel doesn't have. */
static bool is_absent_kernel_file(const char *path) {
    OWNED(memory_drop) char *copy = must_copy(path);
    struct statfs info;
    return access(path, F_OK) < 0 && errno == ENOENT && statfs(dirname(copy), &info) == 0 &&
           (info.f_type == SYSFS_MAGIC || info.f_type == CGROUP_SUPER_MAGIC ||
            info.f_type == CGROUP2_SUPER_MAGIC);
}

int plain_write(const char *path, struct span bytes, struct diag *diag) {
    se_create_begin(path, S_IFREG);
    OWNED(fd_drop)
    int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_NOCTTY | O_CLOEXEC, 0600);
    se_create_end();
    if (fd < 0 && errno == ELOOP)
        return diag_fail(diag, -ELOOP, "%s is a symlink, which is not followed", path);
    if (fd < 0 && errno == EACCES)
        errno = is_absent_kernel_file(path) ? ENOENT : EACCES;
    if (fd < 0)
        return diag_errno(diag, "can't open %s", path);
    int r = fd_write_all(fd, bytes);
    return r < 0 ? diag_fail(diag, r, "can't write to %s: %s", path, strerror(-r)) : 0;
}

int do_write(struct command *command, struct diag *diag) {
    const char *path = command->argv[1];
    if (host_guard_skips_write(command, path))
        return 0;
    return plain_write(path, span_of(command->argv[2]), diag);
}

int do_copy(struct command *command, struct diag *diag) {
    const char *from = command->argv[1], *to = command->argv[2];
    if (host_guard_skips_write(command, to))
        return 0;
    OWNED(buf_clear) struct buf contents = { 0 };
    int r = file_read_trusted(AT_FDCWD, from, COPY_LIMIT, &contents, diag);
    return r < 0 ? r : plain_write(to, buf_span(&contents), diag);
}

int do_copy_per_line(struct command *command, struct diag *diag) {
    const char *from = command->argv[1], *to = command->argv[2];
    if (host_guard_skips_write(command, to))
        return 0;
    OWNED(buf_clear) struct buf contents = { 0 };
    int r = file_read(AT_FDCWD, from, COPY_LIMIT, &contents);
    if (r == -EFBIG)
        return diag_fail(diag, r, "%s is larger than the limit of %d bytes", from, COPY_LIMIT);
    if (r < 0)
        return diag_fail(diag, r, "can't read %s: %s", from, strerror(-r));

    /* The usual source is a cgroup's tasks, and the kernel refuses to move some: no failure. */
    size_t refused = 0;
    for (struct span rest = buf_span(&contents);;) {
        const uint8_t *end = memchr(rest.data, '\n', rest.len);
        size_t len = end ? (size_t)(end - rest.data) : rest.len;
        refused += plain_write(to, (struct span){ rest.data, len }, diag) < 0;
        if (!end)
            break;
        rest = (struct span){ end + 1, rest.len - len - 1 };
    }
    if (refused)
        log_info("%s:%u: copy_per_line: lines left out: %zu (%s)", command->file, command->line,
                 refused, diag->text);
    return 0;
}
