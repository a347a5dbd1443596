#include "fstab/effects.h"
#include "base/clock.h"
#include "base/fd.h"
#include <errno.h>
#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <unistd.h>

const char *disk_root(void) {
    return "";
}

int disk_make_mount_point(const char *path) {
    struct stat info;
    if (lstat(path, &info) == 0) {
        if (!S_ISLNK(info.st_mode))
            return 0;
        if (unlink(path) < 0)
            return -errno;
    }
    return mkdir(path, 0755) < 0 ? -errno : 0;
}

int disk_mount(const char *source, const char *target, const char *type, unsigned long flags,
               const char *data) {
    return mount(source, target, type, flags, data && *data ? data : NULL) < 0 ? -errno : 0;
}

int disk_unmount(const char *target, int flags) {
    return umount2(target, flags) < 0 ? -errno : 0;
}

int disk_set_read_only(const char *device) {
    OWNED(fd_drop) int fd = open(device, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    return fd < 0 || ioctl(fd, BLKROSET, &(int){ 1 }) < 0 ? -errno : 0;
}

int disk_write_setting(const char *path, const char *text) {
    return file_write_existing(AT_FDCWD, path, text);
}

void disk_sleep(uint64_t duration) {
    clock_sleep(duration);
}
