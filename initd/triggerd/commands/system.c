/* Commands that change a setting of the kernel. */
#include "base/fd.h"
#include "base/log.h"
#include "commands/builtins.h"
#include "commands/contents.h"
#include "commands/host_guard.h"
#include "rc/arguments.h"
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/kd.h>
#include <net/if.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <unistd.h>

/* Android writes the file, which only the host's root may. In a user namespace the call works. */
static int set_name(const struct command *command, const char *path,
                    int (*call)(const char *, size_t), struct diag *diag) {
    const char *name = command->argv[1];
    if (strlen(name) > HOST_NAME_MAX)
        return diag_fail(diag, -ENAMETOOLONG, "the name is longer than the limit of %d bytes",
                         HOST_NAME_MAX);
    if (host_guard_skips_write(command, path))
        return 0;
    int r = plain_write(path, span_of(name), diag);
    return r < 0 && call(name, strlen(name)) == 0 ? 0 : r;
}

int do_hostname(struct command *command, struct diag *diag) {
    return set_name(command, "/proc/sys/kernel/hostname", sethostname, diag);
}

int do_domainname(struct command *command, struct diag *diag) {
    return set_name(command, "/proc/sys/kernel/domainname", setdomainname, diag);
}

int do_ifup(struct command *command, struct diag *diag) {
    const char *name = command->argv[1];
    struct ifreq request = { 0 };
    if (strlen(name) >= sizeof(request.ifr_name))
        return diag_fail(diag, -ENAMETOOLONG, "'%s' is too long for an interface's name", name);
    if (host_guard_skips_network(command))
        return 0;
    memcpy(request.ifr_name, name, strlen(name) + 1);
    OWNED(fd_drop) int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (fd < 0 || ioctl(fd, SIOCGIFFLAGS, &request) < 0)
        return diag_errno(diag, "can't find interface %s", name);
    /* A container's runtime has done it, and may not allow it again. */
    if (request.ifr_flags & IFF_UP)
        return 0;
    request.ifr_flags |= IFF_UP;
    return ioctl(fd, SIOCSIFFLAGS, &request) < 0 ? diag_errno(diag, "can't bring up %s", name) : 0;
}

int do_sysclktz(struct command *command, struct diag *diag) {
    struct timezone zone = { 0 };
    int r = rc_parse_sysclktz(command->argv[1], &zone.tz_minuteswest, diag);
    if (r < 0 || host_guard_skips(command, "clock"))
        return r;
    /* Not libc's wrapper: musl's ignores the zone. */
    if (syscall(SYS_settimeofday, NULL, &zone) < 0)
        return diag_errno(diag, "can't set the kernel's time zone");
    return 0;
}

static int parse_c_number(const char *text, unsigned long max, unsigned long *out,
                          struct diag *diag) {
    char *end;
    *out = strtoul(text, &end, 0);
    if (end == text || *end || *out > max)
        return diag_fail(diag, -EINVAL, "want a number from 0 to %lu, got '%s'", max, text);
    return 0;
}

int do_setkey(struct command *command, struct diag *diag) {
    unsigned long table = 0, index = 0, value = 0;
    if (parse_c_number(command->argv[1], UCHAR_MAX, &table, diag) < 0 ||
        parse_c_number(command->argv[2], UCHAR_MAX, &index, diag) < 0 ||
        parse_c_number(command->argv[3], USHRT_MAX, &value, diag) < 0)
        return -EINVAL;
    if (host_guard_skips(command, "keymap"))
        return 0;
    struct kbentry entry = { (unsigned char)table, (unsigned char)index, (unsigned short)value };
    OWNED(fd_drop) int fd = open("/dev/tty0", O_RDWR | O_NOCTTY | O_CLOEXEC);
    if (fd < 0 || ioctl(fd, KDSKBENT, &entry) < 0)
        return diag_errno(diag, "can't change the keymap of /dev/tty0");
    return 0;
}

int do_nothing(struct command *command, struct diag *diag UNUSED) {
    log_info("%s:%u: %s is obsolete and has no effect", command->file, command->line,
             command->argv[0]);
    return 0;
}
