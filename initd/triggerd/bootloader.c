/* bootloader.c: the message that a reboot leaves for the bootloader and for recovery. */
#include "base/fd.h"
#include "triggerd/effects.h"
#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#define MISC_PARTITION "/dev/block/by-name/misc"

struct bootloader_message {
    char command[32], status[32], recovery[768];
};

int effect_tell_bootloader(const char *request, const char *recovery_option, struct diag *diag) {
    struct bootloader_message message;
    OWNED(fd_drop) int fd = open(MISC_PARTITION, O_RDWR | O_CLOEXEC);
    if (fd < 0 && errno == ENOENT)
        return 0;
    if (fd < 0 || pread(fd, &message, sizeof(message), 0) != sizeof(message))
        return diag_errno(diag, "can't read " MISC_PARTITION);
    /* A request that is already there, such as an update's, goes first. */
    if (!recovery_option && isprint((unsigned char)message.command[0]))
        return 0;
    memset(message.command, 0, sizeof(message.command));
    snprintf(message.command, sizeof(message.command), "%s", request);
    if (recovery_option) {
        memset(message.recovery, 0, sizeof(message.recovery));
        snprintf(message.recovery, sizeof(message.recovery), "recovery\n%s\n", recovery_option);
    }
    if (pwrite(fd, &message, sizeof(message), 0) != sizeof(message) || fsync(fd) < 0)
        return diag_errno(diag, "can't write " MISC_PARTITION);
    return 0;
}
