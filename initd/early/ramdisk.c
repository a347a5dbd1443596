/* Leaving the ramdisk: saving files from it, switching root, and giving its memory back. */
#include "base/alloc.h"
#include "base/fd.h"
#include "base/log.h"
#include "early.h"
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <mntent.h>
#include <stdlib.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/vfs.h>

#define SAVED_AGENT SAVED_FOLDER "/agent"
enum { LARGEST_SAVED_FILE = 256 << 20 };

/* A root that is not Android's may have no folder for these, and is not given one. */
static const char *const dispensable_mounts[] = { "/mnt", "/debug_ramdisk",
                                                  "/second_stage_resources" };

static void save_file(const char *from, const char *to, mode_t mode) {
    OWNED(buf_clear) struct buf bytes = { 0 };
    int r = file_read(AT_FDCWD, from, LARGEST_SAVED_FILE, &bytes);
    if (r == -ENOENT)
        return;
    r = r < 0 ? r : make_parents(AT_FDCWD, to, 0755);
    OWNED(fd_drop) int fd = r < 0 ? -1 : open(to, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, mode);
    if (r == 0)
        r = fd < 0 ? -errno : fd_write_all(fd, buf_span(&bytes));
    if (r < 0)
        log_error("can't copy %s to %s: %s", from, to, strerror(-r));
}

void save_ramdisk_files(void) {
    save_file("/system/etc/ramdisk/build.prop",
              "/second_stage_resources/system/etc/ramdisk/build.prop", 0644);
    if (exists("/force_debuggable")) {
        save_file("/adb_debug.prop", "/debug_ramdisk/adb_debug.prop", 0644);
        save_file("/userdebug_plat_sepolicy.cil", "/debug_ramdisk/userdebug_plat_sepolicy.cil",
                  0644);
        setenv("INIT_FORCE_DEBUGGABLE", "true", 1);
    }
}

void drop_debug_files_if_locked(struct bootargs *boot) {
    const char *state = boot_setting(boot, "verifiedbootstate");
    if (!getenv("INIT_FORCE_DEBUGGABLE") || (state && text_equal(state, "orange")))
        return;
    log_warning("/force_debuggable is ignored: androidboot.verifiedbootstate is not orange");
    unsetenv("INIT_FORCE_DEBUGGABLE");
    unlink("/debug_ramdisk/adb_debug.prop");
    unlink("/debug_ramdisk/userdebug_plat_sepolicy.cil");
}

static void save_testbed_files(void) {
    const char *agent = getenv("SPLITINIT_AGENT");
    if (exists(SAVED_FOLDER))
        return;
    if (agent)
        save_file(agent, SAVED_AGENT, 0700);
    save_file(BOOT_PROPS, SAVED_BOOT_PROPS, 0600);
}

void use_saved_agent(void) {
    const char *agent = getenv("SPLITINIT_AGENT");
    if (agent && !exists(agent) && exists(SAVED_AGENT))
        setenv("SPLITINIT_AGENT", SAVED_AGENT, 1);
    else
        unlink(SAVED_AGENT);
}

static bool is_memory(const struct statfs *info) {
    return (uint32_t)info->f_type == RAMFS_MAGIC || info->f_type == TMPFS_MAGIC;
}

bool is_ramdisk(const char *path) {
    struct statfs info;
    return statfs(path, &info) == 0 && is_memory(&info);
}

static void take_along(const char *path, const char *new_root) {
    OWNED(memory_drop) char *target = must_format("%s%s", new_root, path);
    bool absent_on_disk = !exists(target) && !is_ramdisk(new_root);
    for (size_t i = 0; absent_on_disk && i < ARRAY_LEN(dispensable_mounts); i++)
        if (text_equal(path, dispensable_mounts[i]) && umount2(path, MNT_DETACH) == 0)
            return;
    (void)make_parents(AT_FDCWD, target, 0755);
    mkdir(target, 0755);
    if (mount(path, target, NULL, MS_MOVE, NULL) < 0)
        boot_fails("can't move %s into the new root, which needs a folder of that name: %s", path,
                   strerror(errno));
}

void switch_root(const char *new_root) {
    OWNED(arena_clear) struct arena arena = { 0 };
    char **moving = NULL;
    size_t count = 0;
    save_testbed_files();
    FILE *mounts = setmntent("/proc/mounts", "re");
    if (!mounts)
        boot_fails("can't read /proc/mounts: %s", strerror(errno));
    for (struct mntent *entry; (entry = getmntent(mounts));) {
        bool stays = text_equal(entry->mnt_dir, "/") || path_is_within(entry->mnt_dir, new_root);
        for (size_t i = 0; i < count; i++)
            stays = stays || path_is_within(entry->mnt_dir, moving[i]);
        if (!stays)
            ARENA_PUSH(&arena, moving, count, arena_copy(&arena, entry->mnt_dir));
    }
    endmntent(mounts);
    for (size_t i = 0; i < count; i++)
        take_along(moving[i], new_root);
    if (chdir(new_root) < 0 || mount(new_root, "/", NULL, MS_MOVE, NULL) < 0 || chroot(".") < 0)
        boot_fails("can't make %s the root: %s", new_root, strerror(errno));
    log_info("switched root to %s", new_root);
}

/* Owns fd. What can't be deleted only costs memory. */
static void empty_folder(int fd, dev_t device) {
    DIR *folder = fdopendir(fd);
    if (!folder) {
        fd_drop(&fd);
        return;
    }
    for (struct dirent *entry; (entry = readdir(folder));) {
        const char *name = entry->d_name;
        struct stat info;
        if (text_equal(name, ".") || text_equal(name, "..") ||
            fstatat(fd, name, &info, AT_SYMLINK_NOFOLLOW) < 0 || info.st_dev != device)
            continue;
        if (S_ISDIR(info.st_mode))
            empty_folder(openat(fd, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC), device);
        unlinkat(fd, name, S_ISDIR(info.st_mode) ? AT_REMOVEDIR : 0);
    }
    closedir(folder);
}

void free_ramdisk(int former_root) {
    struct stat former, current;
    struct statfs kind;
    if (fstatfs(former_root, &kind) == 0 && is_memory(&kind) && fstat(former_root, &former) == 0 &&
        stat("/", &current) == 0 && former.st_dev != current.st_dev)
        empty_folder(dup(former_root), former.st_dev);
}
