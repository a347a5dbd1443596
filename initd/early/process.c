/* What init does with processes: its own end, and the few programs that it runs. */
#include "base/clock.h"
#include "base/fd.h"
#include "base/log.h"
#include "early.h"
#include <errno.h>
#include <fcntl.h>
#include <linux/reboot.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>

void boot_fails(const char *format, ...) {
    struct buf reason = { 0 };
    va_list args;
    va_start(args, format);
    buf_vformat(&reason, format, args);
    va_end(args);
    log_line(LOG_LEVEL_FATAL, "can't boot: %s", buf_text(&reason));

    struct bootargs boot = { 0 };
    load_settings(&boot);
    const char *panic = boot_setting(&boot, "init_fatal_panic");
    const char *target = boot_setting(&boot, "init_fatal_reboot_target");
    sync();
    if (panic && text_equal(panic, "true"))
        (void)file_write_existing(AT_FDCWD, "/proc/sysrq-trigger", "c");
    syscall(SYS_reboot, LINUX_REBOOT_MAGIC1, LINUX_REBOOT_MAGIC2, LINUX_REBOOT_CMD_RESTART2,
            target ? target : "bootloader");
    _exit(EXIT_FAILURE); /* and the kernel panics */
}

void redirect_stdio(const char *input, const char *output) {
    for (int place = STDIN_FILENO; place <= STDERR_FILENO; place++) {
        int fd = place == STDIN_FILENO ? open(input, O_RDWR | O_NOCTTY)
                                       : open(output, O_WRONLY | O_NOCTTY);
        if (fd >= 0 && fd != place) {
            dup2(fd, place);
            close(fd);
        }
    }
}

bool run_program(const char *const argv[], bool on_console) {
    pid_t pid = fork();
    if (pid == 0) {
        if (on_console) {
            setsid();
            redirect_stdio("/dev/console", "/dev/console");
            ioctl(STDIN_FILENO, TIOCSCTTY, 0);
        }
        execv(argv[0], (char *const *)argv);
        log_error("can't run %s: %s", argv[0], strerror(errno));
        _exit(EXIT_FAILURE);
    }
    int status;
    return pid > 0 && waitpid(pid, &status, 0) == pid && status == 0;
}
