#include "base/fd.h"
#include "modules/modules.h"
#include <errno.h>
#include <fcntl.h>
#include <linux/module.h>
#include <sys/syscall.h>
#include <unistd.h>

#ifndef MODULE_INIT_COMPRESSED_FILE
#define MODULE_INIT_COMPRESSED_FILE 4
#endif

int module_insert(const char *path, const char *options, bool force) {
    int flags = force ? MODULE_INIT_IGNORE_MODVERSIONS | MODULE_INIT_IGNORE_VERMAGIC : 0;
    if (strstr(basename(path), ".ko."))
        flags |= MODULE_INIT_COMPRESSED_FILE;
    OWNED(fd_drop) int fd = open(path, O_RDONLY | O_NOFOLLOW | O_CLOEXEC);
    return fd < 0 || syscall(SYS_finit_module, fd, options, flags) < 0 ? -errno : 0;
}
