#include "qemu.h"
#include "base/cli.h"
#include "base/fd.h"
#include "channel.h"
#include "host_tool.h"
#include "root.h"
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <unistd.h>

#define QEMU "qemu-system-x86_64"
#define QEMU_PACKAGE "qemu-system-x86"
#define BARE_MACHINE "-nodefaults", "-no-user-config", "-display", "none", "-no-reboot"
enum { FIRST_DISK_SLOT = 4, LONGEST_CMDLINE = 2047 };

/* quiet hides the kernel's own start, and the sysctl then lets the boot log through. */
#define BASE_CMDLINE                                                                               \
    "console=ttyS0 quiet sysctl.kernel.printk=7 printk.devkmsg=on panic=-1 security=selinux "      \
    "selinux=1 SPLITINIT_AGENT=" ROOT_AGENT
/* Self-tests cost much under emulation, and a busy host makes the timer's fail. */
#define EMULATION_CMDLINE "mitigations=off cryptomgr.notests no_timer_check init_on_alloc=0"

struct words {
    struct arena arena;
    const char **list;
    size_t count;
};

static void words_drop(struct words *words) {
    arena_clear(&words->arena);
}

static void add_words(struct words *words, const char *const more[]) {
    for (; *more; more++)
        ARENA_PUSH(&words->arena, words->list, words->count, *more);
}

/* Nested inside another hypervisor, KVM can open and then hang. So a kernel has to get as far as
 * its panic for want of a root. The verdict holds until the host boots again. */
static bool kvm_works(const struct kernel *kernel, struct arena *arena) {
    OWNED(buf_clear) struct buf boot = { 0 };
    OWNED(buf_clear) struct buf kept = { 0 };
    const char *cache = NULL;
    struct diag ignored;
    if (access("/dev/kvm", R_OK | W_OK) < 0)
        return false;
    (void)file_read(AT_FDCWD, "/proc/sys/kernel/random/boot_id", 256, &boot);
    const char *path =
        cache_folder(arena, &cache, &ignored) < 0 ? "" : arena_format(arena, "%s/kvm", cache);
    (void)file_read(AT_FDCWD, path, 256, &kept);
    const char *verdict = boot.len ? text_after(buf_text(&kept), buf_text(&boot)) : NULL;
    if (verdict && *verdict)
        return text_equal(verdict, "works\n");

    OWNED(memory_drop) char *qemu = host_tool_find(QEMU);
    struct host_tool probe = { WORDS("timeout", "-s", "KILL", "5", qemu, BARE_MACHINE, "-accel",
                                     "kvm", "-cpu", "host", "-m", "256", "-kernel",
                                     kernel->unpacked ? kernel->unpacked : kernel->image, "-append",
                                     "quiet panic=-1"),
                               .package = "coreutils" };
    bool works = host_tool_run(&probe, &ignored) == 0;
    if (!works)
        fprintf(stderr, "initvm: KVM doesn't boot a kernel here, so QEMU emulates\n");
    buf_add_text(&boot, works ? "works\n" : "fails\n");
    OWNED(fd_drop) int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0644);
    (void)fd_write_all(fd, buf_span(&boot));
    return works;
}

static int add_disk(struct words *words, const char *disk, size_t index, struct diag *diag) {
    OWNED(memory_drop) char *path = realpath(disk, NULL);
    if (!path || access(path, R_OK) < 0)
        return diag_errno(diag, "can't read the disk %s", disk);
    /* The name tells the format, since a guest can write any header into a raw image. */
    const char *ending = strrchr(path, '.');
    OWNED(buf_clear) struct buf drive = { 0 };
    buf_format(&drive, "if=none,id=disk%zu,format=%s,readonly=%s,file=", index,
               ending && text_equal(ending, ".qcow2") ? "qcow2" : "raw",
               access(path, W_OK) == 0 ? "off" : "on");
    for (const char *at = path; *at; at++)
        buf_format(&drive, *at == ',' ? "%c," : "%c", *at);
    add_words(words, WORDS("-drive", arena_copy(&words->arena, buf_text(&drive)), "-device",
                           arena_format(&words->arena, "virtio-blk-pci,drive=disk%zu,addr=%zx",
                                        index, FIRST_DISK_SLOT + index)));
    return 0;
}

static int add_cmdline(struct words *words, const struct machine *machine, bool emulated,
                       struct diag *diag) {
    const char *own = machine->cmdline ? machine->cmdline : "";
    OWNED(buf_clear) struct buf line = { 0 };
    buf_format(&line, "%s %s", BASE_CMDLINE, emulated ? EMULATION_CMDLINE : "");
    /* Only a boot device's partitions get links in /dev/block/by-name. */
    if (!strstr(own, "androidboot.boot_device") && !strstr(own, "androidboot.boot_part_uuid"))
        for (size_t i = 0; i < machine->n_disks; i++)
            buf_format(&line, "%spci0000:00/0000:00:%02zx.0",
                       i ? "," : " androidboot.boot_devices=", FIRST_DISK_SLOT + i);
    buf_format(&line, " %s", own);
    if (line.len > LONGEST_CMDLINE)
        return diag_fail(diag, -E2BIG,
                         "the kernel's command line is %zu bytes, past its limit of %d", line.len,
                         LONGEST_CMDLINE);
    add_words(words, WORDS("-append", arena_copy(&words->arena, buf_text(&line))));
    return 0;
}

static int describe_machine(struct words *words, const struct machine *machine,
                            const struct kernel *kernel, struct diag *diag) {
    struct arena *arena = &words->arena;
    add_words(words, WORDS(QEMU, BARE_MACHINE, "-m",
                           arena_format(arena, "%ju", (uintmax_t)machine->memory_mib), "-smp",
                           arena_format(arena, "%ju", (uintmax_t)machine->processors), "-kernel",
                           kernel->unpacked ? kernel->unpacked : kernel->image));
    for (size_t i = 0; i < machine->n_disks; i++) {
        int r = add_disk(words, machine->disks[i], i, diag);
        if (r < 0)
            return r;
    }
    bool kvm =
        machine->accelerator ? text_equal(machine->accelerator, "kvm") : kvm_works(kernel, arena);
    /* Without RDRAND, the first use of random numbers waits for the kernel to gather some. */
    add_words(words, kvm ? WORDS("-accel", "kvm", "-cpu", "host")
                         : WORDS("-accel", "tcg", "-cpu", "qemu64,+rdrand"));
    return add_cmdline(words, machine, !kvm, diag);
}

_Noreturn static void become_qemu(const char *program, const struct words *words, pid_t parent,
                                  const int passed[3]) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (getppid() != parent)
        _exit(EXIT_SETUP);
    setsid(); /* Ctrl-C is for initvm, which turns it into a shutdown */
    dup2(open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO);
    dup2(STDERR_FILENO, STDOUT_FILENO);
    for (int i = 0; i < 3; i++)
        fcntl(passed[i], F_SETFD, 0);
    execv(program, (char *const *)words->list);
    cli_fail(EXIT_SETUP, "can't run %s: %s", program, strerror(errno));
}

int qemu_start(const struct machine *machine, const struct kernel *kernel, int initramfs,
               struct qemu *out, struct diag *diag) {
    OWNED(memory_drop) char *program = host_tool_find(QEMU);
    if (!program)
        return diag_fail(diag, -ENOENT, QEMU " is missing: install the package " QEMU_PACKAGE);
    OWNED(words_drop) struct words words = { 0 };
    int r = describe_machine(&words, machine, kernel, diag), console[2], port[2];
    if (r < 0)
        return r;
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, console) < 0 ||
        socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, port) < 0)
        return diag_errno(diag, "can't make a socket");
    struct arena *arena = &words.arena;
    add_words(&words,
              WORDS("-initrd", arena_format(arena, "/proc/self/fd/%d", initramfs), "-chardev",
                    arena_format(arena, "socket,id=console,fd=%d", console[1]), "-serial",
                    "chardev:console", "-chardev",
                    arena_format(arena, "socket,id=port,fd=%d", port[1]), "-device",
                    "virtio-serial-pci,addr=3,max_ports=2", "-device",
                    arena_format(arena, "virtserialport,chardev=port,name=%s", CHANNEL_PORT_NAME)));
    ARENA_PUSH(arena, words.list, words.count, NULL);

    pid_t parent = getpid(), pid = fork();
    if (pid == 0)
        become_qemu(program, &words, parent, (int[]){ initramfs, console[1], port[1] });
    close(console[1]);
    close(port[1]);
    *out = (struct qemu){ pid, console[0], port[0] };
    return pid < 0 ? diag_errno(diag, "can't start QEMU") : 0;
}
