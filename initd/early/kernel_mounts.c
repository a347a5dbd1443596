/* The file systems that need no disk, and the first device nodes. */
#include "base/fd.h"
#include "base/log.h"
#include "early.h"
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <stdio.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

enum { READPROC_GID = 3009, LOCKED_DOWN = MS_NOEXEC | MS_NOSUID | MS_NODEV };

struct kernel_mount {
    const char *path, *type;
    unsigned long flags;
    const char *data;
    bool optional; /* a plain Linux root has no such folder, or the kernel no such type */
};

static const struct kernel_mount dev_mount = { "/dev", "tmpfs", MS_NOSUID, "mode=0755", false };
static const struct kernel_mount first_mounts[] = {
    { "/dev/pts", "devpts", 0, NULL, false },
    { "/proc", "proc", 0, "hidepid=2,gid=3009", false },
    { "/sys", "sysfs", 0, NULL, false },
    { SELINUXFS, "selinuxfs", 0, NULL, true },
    { "/mnt", "tmpfs", LOCKED_DOWN, "mode=0755,uid=0,gid=1000", true },
    { "/debug_ramdisk", "tmpfs", LOCKED_DOWN, "mode=0755", true },
    { "/second_stage_resources", "tmpfs", MS_NOSUID | MS_NODEV, "mode=0755", true },
};
static const struct kernel_mount second_mounts[] = {
    { "/apex", "tmpfs", LOCKED_DOWN, "mode=0755", true },
    { "/linkerconfig", "tmpfs", LOCKED_DOWN, "mode=0755", true },
};

static const struct {
    const char *path;
    mode_t mode;
    unsigned major, minor;
} first_nodes[] = {
    { "/dev/kmsg", 0600, 1, 11 },   { "/dev/kmsg_debug", 0600, 1, 11 },
    { "/dev/null", 0666, 1, 3 },    { "/dev/zero", 0666, 1, 5 },
    { "/dev/full", 0666, 1, 7 },    { "/dev/random", 0666, 1, 8 },
    { "/dev/urandom", 0666, 1, 9 }, { "/dev/tty", 0666, 5, 0 },
    { "/dev/console", 0600, 5, 1 }, { "/dev/ptmx", 0666, 5, 2 },
};
static const char *const first_links[][2] = {
    { "/dev/fd", "/proc/self/fd" },
    { "/dev/stdin", "/proc/self/fd/0" },
    { "/dev/stdout", "/proc/self/fd/1" },
    { "/dev/stderr", "/proc/self/fd/2" },
};

static void mount_one(const struct kernel_mount *entry) {
    if (!exists(entry->path) && (entry->optional || mkdir(entry->path, 0755) < 0)) {
        if (!entry->optional)
            boot_fails("the root has no folder %s, and can't get one: %s", entry->path,
                       strerror(errno));
        return;
    }
    /* EBUSY: another initramfs has mounted it already. */
    if (mount(entry->type, entry->path, entry->type, entry->flags, entry->data) == 0 ||
        errno == EBUSY)
        return;
    if (!entry->optional)
        boot_fails("can't mount %s on %s: %s", entry->type, entry->path, strerror(errno));
    log_warning("can't mount %s on %s: %s", entry->type, entry->path, strerror(errno));
}

/* An earlier init, in an initramfs, may have saved files in the /dev that this one covers. */
static void uncover_saved_folder(int saved) {
    char path[32];
    snprintf(path, sizeof(path), "/proc/self/fd/%d", saved);
    if (mkdir(SAVED_FOLDER, 0700) < 0 || mount(path, SAVED_FOLDER, NULL, MS_BIND, NULL) < 0)
        log_warning("can't keep " SAVED_FOLDER ": %s", strerror(errno));
}

static void make_first_nodes(void) {
    for (size_t i = 0; i < ARRAY_LEN(first_nodes); i++)
        if (mknod(first_nodes[i].path, S_IFCHR | first_nodes[i].mode,
                  makedev(first_nodes[i].major, first_nodes[i].minor)) < 0)
            boot_fails("can't make %s: %s", first_nodes[i].path, strerror(errno));
    for (size_t i = 0; i < ARRAY_LEN(first_links); i++)
        if (symlink(first_links[i][1], first_links[i][0]) < 0)
            boot_fails("can't make %s: %s", first_links[i][0], strerror(errno));
    mkdir("/dev/socket", 0755);
    mkdir("/dev/socket/splitinit", 0755); /* here, so that it gets its label */
    mkdir("/dev/dm-user", 0755);
}

static void log_to_kernel(void) {
    redirect_stdio("/dev/null", "/dev/kmsg");
    log_setup("init", 0, NULL);
}

void mount_kernel_file_systems(void) {
    /* With no console, stdio is closed, and the next descriptor must not take its place. */
    int placeholder;
    while ((placeholder = open("/", O_PATH)) >= 0 && placeholder <= STDERR_FILENO)
        continue;
    fd_drop(&placeholder);

    OWNED(fd_drop) int saved = open(SAVED_FOLDER, O_PATH | O_CLOEXEC);
    mount_one(&dev_mount);
    make_first_nodes();
    log_to_kernel();
    for (size_t i = 0; i < ARRAY_LEN(first_mounts); i++)
        mount_one(&first_mounts[i]);
    if (saved >= 0)
        uncover_saved_folder(saved);
    mkdir("/mnt/vendor", 0755);
    mkdir("/mnt/product", 0755);
    chmod("/proc/cmdline", 0440);
    chmod("/proc/bootconfig", 0440);
    if (setgroups(1, &(gid_t){ READPROC_GID }) < 0)
        log_warning("can't join the group readproc: %s", strerror(errno));
    /* By default the kernel drops all but ten lines in five seconds. The command line may insist.
     */
    (void)file_write_existing(AT_FDCWD, "/proc/sys/kernel/printk_devkmsg", "on\n");
}

static bool holds_anything(const char *folder) {
    DIR *listing = opendir(folder);
    int entries = 0;
    while (listing && readdir(listing))
        entries++;
    if (listing)
        closedir(listing);
    return entries > 2;
}

void mount_second_stage_file_systems(void) {
    for (size_t i = 0; i < ARRAY_LEN(second_mounts); i++) {
        if (!holds_anything(second_mounts[i].path)) /* which a mount would hide */
            mount_one(&second_mounts[i]);
    }
}
