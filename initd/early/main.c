/* init: the kernel's first program. It prepares the root, and becomes initd. */
#include "base/alloc.h"
#include "base/cli.h"
#include "base/clock.h"
#include "base/fd.h"
#include "base/log.h"
#include "early.h"
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/mount.h>
#include <sys/reboot.h>
#include <sys/stat.h>

#define DEFAULT_PATH                                                                               \
    "/product/bin:/apex/com.android.runtime/bin:/apex/com.android.art/bin:"                        \
    "/apex/com.android.virt/bin:/system_ext/bin:/system/bin:/system/xbin:/odm/bin:/vendor/bin:/"   \
    "vendor/xbin:"                                                                                 \
    "/usr/sbin:/usr/bin:/sbin:/bin"
#define HIDING_ROOT "/first_stage_ramdisk"

static const char usage[] =
    "Usage: init [selinux_setup]\n"
    "\n"
    "Early boot: mounts the kernel's file systems, loads modules, makes the early mounts, loads\n"
    "the SELinux policy, and becomes initd. It runs only as the kernel's first process.\n"
    "To try it, use initvm.\n";

/* After init's own folder. */
static const char *const initd_folders[] = { "/splitinit/bin", INSTALLED_FOLDER,
                                             "/usr/libexec/splitinit",
                                             "/usr/local/libexec/splitinit", "/system/bin" };
/* An Android system image's, and then the kernel's own choices. */
static const char *const usual_inits[] = { "/init", "/sbin/init", "/etc/init", "/bin/init" };

/* The kernel takes this call from the first PID namespace alone. Ctrl-Alt-Del becomes SIGINT. */
static bool is_kernels_init(void) {
    return getpid() == 1 && reboot(RB_DISABLE_CAD) == 0;
}

static void crashed(int number) {
    boot_fails("init has crashed, with signal %d", number);
}

static void catch_crashes(void) {
    static const int crashes[] = { SIGABRT, SIGBUS, SIGFPE, SIGILL, SIGSEGV, SIGSYS };
    struct sigaction action = { .sa_handler = crashed, .sa_flags = SA_RESETHAND };
    for (size_t i = 0; i < ARRAY_LEN(crashes); i++)
        sigaction(crashes[i], &action, NULL);
}

/* The kernel passes on every NAME=VALUE of its command line that it doesn't know. */
static void reset_environment(void) {
    char **inherited = environ;
    environ = NULL;
    for (; inherited && *inherited; inherited++)
        if (text_after(*inherited, "SPLITINIT_"))
            putenv(*inherited);
    setenv("PATH", DEFAULT_PATH, 1);
}

static void export_number(const char *name, uint64_t number) {
    OWNED(memory_drop) char *text = must_format("%ju", (uintmax_t)number);
    setenv(name, text, 1);
}

static bool setting_is(struct bootargs *boot, const char *name, const char *value) {
    const char *actual = boot_setting(boot, name);
    return actual && text_equal(actual, value);
}

static void offer_console(struct bootargs *boot) {
    if (exists("/first_stage.sh"))
        run_program((const char *[]){ "/system/bin/sh", "/first_stage.sh", NULL }, true);
    if (bootarg_find(&boot->cmdline, "console"))
        run_program((const char *[]){ "/system/bin/sh", NULL }, true);
}

static void hide_recovery(void) {
    mkdir(HIDING_ROOT, 0755);
    if (mount(HIDING_ROOT, HIDING_ROOT, NULL, MS_BIND, NULL) < 0)
        boot_fails("can't bind " HIDING_ROOT ": %s", strerror(errno));
    switch_root(HIDING_ROOT);
}

/* Leaves things as the kernel would: the console as stdio, and nothing mounted but /dev. */
_Noreturn static void start_roots_own_init(struct bootargs *boot) {
    static const char *const ours[] = { "/mnt", "/debug_ramdisk", "/second_stage_resources", "/sys",
                                        "/proc" };
    const char *program = bootarg_find(&boot->cmdline, "init");
    for (size_t i = 0; !program && i < ARRAY_LEN(usual_inits); i++) {
        struct stat info;
        if (stat(usual_inits[i], &info) == 0 && S_ISREG(info.st_mode))
            program = usual_inits[i];
    }
    if (!program)
        boot_fails("the root has neither /init nor /sbin/init: name its init with init=");
    if (access(program, X_OK) < 0)
        boot_fails("can't run init=%s: %s", program, strerror(errno));
    for (size_t i = 0; i < ARRAY_LEN(ours); i++)
        umount2(ours[i], MNT_DETACH);
    redirect_stdio("/dev/console", "/dev/console");
    umask(022);
    execl(program, program, NULL);
    redirect_stdio("/dev/null", "/dev/kmsg");
    boot_fails("can't run %s: %s", program, strerror(errno));
}

static void first_stage(struct bootargs *boot) {
    OWNED(fd_drop) int first_root = open("/", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    bool normal_boot = setting_is(boot, "force_normal_boot", "1") && is_ramdisk("/");
    bool with_console = setting_is(boot, "first_stage_console", "1");
    bool recovery = !normal_boot && exists("/system/bin/recovery");

    uint64_t modules_began = clock_now();
    if (load_boot_modules(boot, recovery,
                          !with_console && !setting_is(boot, "first_stage_console", "2")))
        export_number("INIT_MODULE_DURATION_MS", (clock_now() - modules_began) / NS_PER_MS);
    const char *resume = boot_setting(boot, "hibernation_resume_device");
    if (resume && file_write_existing(AT_FDCWD, "/sys/power/resume", resume) < 0)
        log_warning("can't resume from %s", resume);
    if (with_console)
        offer_console(boot);

    save_ramdisk_files();
    if (normal_boot)
        hide_recovery();
    if (recovery)
        log_info("this is recovery, so there are no early mounts");
    bool handing_over = !recovery && is_ramdisk("/") && mount_named_root(boot);
    if (!recovery && !handing_over)
        mount_early_entries(boot);
    free_ramdisk(first_root);
    if (handing_over)
        start_roots_own_init(boot);
    mount_testbed_entries(boot);
}

/* initd would only exit, and the kernel's panic would bury its reason. */
static void check_daemons(const char *folder, struct arena *arena) {
    static const char *const daemons[] = { "triggerd", "propd", "svcd", "ueventd" };
    for (size_t i = 0; i < ARRAY_LEN(daemons); i++)
        if (!exists(arena_format(arena, "%s/%s", folder, daemons[i])))
            boot_fails("%s has initd, but no %s", folder, daemons[i]);
}

static const char *find_initd(const char *own_folder, struct arena *arena) {
    for (size_t i = 0; i <= ARRAY_LEN(initd_folders); i++) {
        const char *folder = i ? initd_folders[i - 1] : own_folder;
        const char *path = arena_format(arena, "%s/initd", folder);
        if (exists(path)) {
            check_daemons(folder, arena);
            return path;
        }
    }
    boot_fails("there is no initd beside init, in /splitinit/bin, in " INSTALLED_FOLDER
               " or in /system/bin%s",
               is_ramdisk("/") ? ", and no fstab (fstab.NAME, with androidboot.hardware=NAME) has "
                                 "a first_stage_mount entry for /system"
                               : "");
}

/* Last, so that the system's own programs come first. */
static void add_tools_to_path(const char *initd) {
    const char *before = getenv("PATH");
    OWNED(memory_drop)
    char *path = must_format("%s:%.*s", before ? before : DEFAULT_PATH,
                             (int)(strrchr(initd, '/') - initd), initd);
    setenv("PATH", path, 1);
}

static const char *own_folder(struct arena *arena) {
    OWNED(memory_drop) char *path = realpath("/proc/self/exe", NULL);
    return path ? arena_format(arena, "%.*s", (int)(strrchr(path, '/') - path), path) : "";
}

int main(int argc, char *argv[]) {
    uint64_t began = clock_now();
    if (!is_kernels_init()) {
        cli_answer_standard_options(argc, argv, usage);
        cli_wrong_call(
            "only the kernel starts init: use initvm to try it, or initd in a container");
    }
    /* With this argument, another first stage has done its work, and exported its times. */
    bool from_start = argc < 2 || !text_equal(argv[1], "selinux_setup");
    static struct bootargs boot;
    log_setup("init", 0, NULL);
    catch_crashes();
    umask(0);
    if (from_start) {
        reset_environment();
        export_number("FIRST_STAGE_STARTED_AT", began);
        mount_kernel_file_systems();
    }
    const char *folder = own_folder(&boot.arena);
    load_settings(&boot);
    if (from_start)
        first_stage(&boot);
    drop_debug_files_if_locked(&boot);
    use_saved_agent();
    mount_second_stage_file_systems();
    const char *initd = find_initd(folder, &boot.arena);
    add_tools_to_path(initd);

    export_number("SELINUX_STARTED_AT", clock_now());
    set_up_selinux(&boot, initd);
    /* Opened anew, as the policy now labels them. */
    redirect_stdio("/dev/null", "/dev/kmsg");
    execl(initd, "initd", "second_stage", NULL);
    boot_fails("can't run %s: %s%s", initd, strerror(errno),
               errno == ENOENT ? " (its dynamic loader is missing)" : "");
}
