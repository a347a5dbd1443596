/* Asks the kernel what busybox can't:
 *   kernel-probe label PATH...      SELinux labels, following links
 *   kernel-probe keymap TABLE KEY   an entry of the console's keymap
 *   kernel-probe zone               the kernel's minutes west of Greenwich */
#include "base/cli.h"
#include "base/span.h"
#include <fcntl.h>
#include <linux/kd.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/xattr.h>
#include <unistd.h>

int main(int argc, char *argv[]) {
    if (argc > 2 && text_equal(argv[1], "label")) {
        for (int i = 2; i < argc; i++) {
            char label[256] = "";
            if (getxattr(argv[i], "security.selinux", label, sizeof(label) - 1) < 0)
                cli_fail(EXIT_FAILURE, "%s: %m", argv[i]);
            puts(label);
        }
    } else if (argc == 4 && text_equal(argv[1], "keymap")) {
        struct kbentry entry = { .kb_table = (unsigned char)strtoul(argv[2], NULL, 0),
                                 .kb_index = (unsigned char)strtoul(argv[3], NULL, 0) };
        if (ioctl(open("/dev/tty0", O_RDONLY | O_NOCTTY), KDGKBENT, &entry) < 0)
            cli_fail(EXIT_FAILURE, "/dev/tty0: %m");
        printf("%#x\n", entry.kb_value);
    } else if (argc == 2 && text_equal(argv[1], "zone")) {
        struct timezone zone = { 0 };
        syscall(SYS_gettimeofday, NULL, &zone);
        printf("%d\n", zone.tz_minuteswest);
    } else {
        cli_wrong_call("want label, keymap or zone");
    }
    return EXIT_SUCCESS;
}
