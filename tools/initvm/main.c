/* initvm: boots a tree on a real kernel in QEMU, or writes it as an image. */
#include "base/cli.h"
#include "base/fd.h"
#include "base/number.h"
#include "image.h"
#include "relay.h"
#include "root.h"
#include <assert.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

static const char usage[] =
    "Usage: initvm run TREE [OPTION]... [RUN-OPTION]... [-- COMMAND...]\n"
    "       initvm image TREE [OPTION]... [--format cpio|ext4] -o FILE\n"
    "\n"
    "run boots TREE, a folder or one .rc file, on a real kernel in QEMU. COMMAND runs inside as\n"
    "root once the action queue is idle, and the system then shuts down.\n"
    "image writes the same root as an initramfs (cpio) or as a system image (ext4).\n"
    "\n"
    "Options:\n"
    "  --overlay TREE      lay another tree on top\n"
    "  --prop NAME=VALUE   set a property as the bootloader would\n"
    "  --timeout SECONDS   give up, and say what the queue was waiting for\n"
    "  --stand-ins         replace programs that are missing or built for another machine\n"
    "  --kernel FILE       boot this kernel instead of Debian's\n"
    "  --modules DIR       the kernel's modules, with their modules.dep\n"
    "  --module NAME       carry this module too, for insmod or modprobe\n"
    "  --program PROGRAM   carry a host program and its libraries, in /system/bin\n"
    "  --suite DIR         take splitinit's programs from here, such as a cross build\n"
    "Run options:\n"
    "  --disk IMAGE        attach a disk: /dev/block/vda, then vdb and so on\n"
    "  --cmdline TEXT      add to the kernel's command line\n"
    "  --memory MIB        the default is 512 more than the root needs\n"
    "  --cpus COUNT        the default is 1\n"
    "  --accel kvm|tcg     the default is KVM where it works\n"
    "\n"
    "Exit status: the command's; else 0 after a shutdown, 3 after a reboot request, 124 at the\n"
    "timeout, and 125 if the boot could not be set up.\n";

struct call {
    struct arena arena;
    struct boot_options boot;
    struct root_extras extras;
    struct machine machine;
    const char *kernel, *modules, *output;
    bool running, as_ext4;
};

static const char *one_of(const char *option, const char *value, const char *a, const char *b) {
    if (!text_equal(value, a) && !text_equal(value, b))
        cli_wrong_call("%s wants %s or %s, not '%s'", option, a, b, value);
    return value;
}

static uint64_t number_of(const char *option, const char *value, uint64_t max) {
    uint64_t number = 0;
    if (parse_uint(value, max, &number) < 0 || number == 0)
        cli_wrong_call("%s wants a number from 1 to %ju, not '%s'", option, (uintmax_t)max, value);
    return number;
}

static void add_to_cmdline(struct call *call, const char *text) {
    const char *before = call->machine.cmdline;
    call->machine.cmdline = before ? arena_format(&call->arena, "%s %s", before, text) : text;
}

static bool take_run_option(struct call *call, char ***args) {
    struct machine *machine = &call->machine;
    const char *value;
    if ((value = option_value(args, "--disk")))
        ARENA_PUSH(&call->arena, machine->disks, machine->n_disks, value);
    else if ((value = option_value(args, "--cmdline")))
        add_to_cmdline(call, value);
    else if ((value = option_value(args, "--memory")))
        machine->memory_mib = number_of("--memory", value, 1 << 20);
    else if ((value = option_value(args, "--cpus")))
        machine->processors = number_of("--cpus", value, 255);
    else if ((value = option_value(args, "--accel")))
        machine->accelerator = one_of("--accel", value, "kvm", "tcg");
    if (machine->n_disks > MOST_DISKS)
        cli_wrong_call("more disks than the limit of %d", MOST_DISKS);
    return value;
}

static bool take_image_option(struct call *call, char ***args) {
    const char *value;
    if ((value = option_value(args, "-o")))
        call->output = value;
    else if ((value = option_value(args, "--format")))
        call->as_ext4 = text_equal(one_of("--format", value, "cpio", "ext4"), "ext4");
    return value;
}

static bool take_root_option(struct call *call, char ***args) {
    struct root_extras *extras = &call->extras;
    const char *value;
    if ((value = option_value(args, "--kernel")))
        call->kernel = value;
    else if ((value = option_value(args, "--modules")))
        call->modules = value;
    else if ((value = option_value(args, "--module")))
        ARENA_PUSH(&call->arena, extras->modules, extras->n_modules, value);
    else if ((value = option_value(args, "--program")))
        ARENA_PUSH(&call->arena, extras->programs, extras->n_programs, value);
    else if ((value = option_value(args, "--suite")))
        extras->suite = value;
    return value;
}

static void parse_call(struct call *call, int argc, char *argv[]) {
    cli_answer_standard_options(argc, argv, usage);
    if (argc < 2)
        cli_wrong_call("want run or image; see --help");
    call->running = text_equal(argv[1], "run");
    if (!call->running && !text_equal(argv[1], "image"))
        cli_wrong_call("unknown command '%s': want run or image", argv[1]);
    cli_answer_standard_options(argc - 1, argv + 1, usage);
    for (char **args = argv + 2; *args;)
        if (!take_root_option(call, &args) &&
            !(call->running ? take_run_option : take_image_option)(call, &args))
            boot_options_take(&call->boot, &args);
    boot_options_finish(&call->boot);
    if (!call->running && !call->output)
        cli_wrong_call("image needs -o FILE");
    if (!call->running && call->boot.command)
        cli_wrong_call("image runs no command");
    if (call->running && call->modules && !call->kernel)
        cli_wrong_call("--modules needs --kernel FILE");
    boot_options_default_prop(&call->boot, "ro.splitinit.capture=1");
}

static int compose_root(struct call *call, struct kernel *kernel, struct tree *tree,
                        struct diag *diag) {
    OWNED(memory_drop) char *own_folder = programs_folder();
    if (!call->extras.suite && !own_folder)
        return diag_errno(diag, "can't find splitinit's programs");
    if (!call->extras.suite)
        call->extras.suite = arena_copy(&call->arena, own_folder);
    int r = tree_scan(&call->boot,
                      call->output && access(call->output, F_OK) == 0 ? call->output : NULL, tree,
                      diag);
    r = r < 0 ? r : root_add_programs(tree, &call->extras, diag);
    if (r == 0 && (call->kernel || call->modules))
        r = kernel_given(call->kernel, call->modules, &call->arena, kernel, diag);
    else if (r == 0)
        r = kernel_of_debian(&call->arena, kernel, diag);
    r = r < 0 ? r : root_add_modules(tree, kernel, &call->extras, diag);
    tree_sort(tree);
    return r;
}

/* The file appears whole or not at all. */
static int write_image(struct call *call, struct tree *tree, struct diag *diag) {
    assert(call->output);
    struct stat info;
    if (stat(call->output, &info) == 0 && !S_ISREG(info.st_mode)) {
        OWNED(fd_drop) int stream = call->as_ext4 ? -1 : open(call->output, O_WRONLY | O_CLOEXEC);
        return stream >= 0 ? image_write_cpio(tree, stream, diag)
                           : diag_fail(diag, -EINVAL, "%s is not a regular file", call->output);
    }
    const char *unfinished = arena_format(&call->arena, "%s%s.%d.part",
                                          *call->output == '/' ? "" : "./", call->output, getpid());
    OWNED(fd_drop) int fd = open(unfinished, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    if (fd < 0)
        return diag_errno(diag, "can't write %s", call->output);
    int r =
        call->as_ext4 ? image_write_ext4(tree, unfinished, diag) : image_write_cpio(tree, fd, diag);
    if (r == 0 && rename(unfinished, call->output) < 0)
        r = diag_errno(diag, "can't write %s", call->output);
    if (r < 0)
        unlink(unfinished);
    return r;
}

static int start_machine(struct call *call, const struct kernel *kernel, const struct tree *tree,
                         struct qemu *qemu, struct diag *diag) {
    OWNED(fd_drop) int initramfs = memfd_create("initramfs", MFD_CLOEXEC);
    int r = image_write_cpio(tree, initramfs, diag);
    if (r < 0)
        return r;
    /* The archive and its files are in memory together, and the files may take half the rest. */
    uint64_t root_mib = (uint64_t)lseek(initramfs, 0, SEEK_CUR) >> 20;
    if (!call->machine.memory_mib)
        call->machine.memory_mib = 512 + 3 * root_mib;
    return qemu_start(&call->machine, kernel, initramfs, qemu, diag);
}

int main(int argc, char *argv[]) {
    static struct call call = { .machine.processors = 1 };
    static struct tree tree;
    struct kernel kernel = { 0 };
    struct qemu qemu = { 0 };
    struct diag diag;
    parse_call(&call, argc, argv);
    int r = compose_root(&call, &kernel, &tree, &diag);
    if (r == 0)
        r = call.running ? start_machine(&call, &kernel, &tree, &qemu, &diag)
                         : write_image(&call, &tree, &diag);
    if (r < 0)
        cli_fail(EXIT_SETUP, "%s", diag.text);
    return call.running ? relay_run(&qemu, &call.boot) : EXIT_SUCCESS;
}
