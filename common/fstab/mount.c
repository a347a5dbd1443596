#include "fstab/mount.h"
#include "base/buf.h"
#include "base/clock.h"
#include "base/folder.h"
#include "base/log.h"
#include "fstab/effects.h"
#include "tools.h"
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/mount.h>

static void note_time(const struct fstab_entry *entry, const char *step, uint64_t began,
                      const struct mounter *mounter) {
    if (mounter->note_time)
        mounter->note_time(mounter->user, step, entry->mount_point, clock_now() - began);
}

static void check(const struct fstab_entry *entry, const char *device, bool force,
                  const struct mounter *mounter) {
    uint64_t began = clock_now();
    fstab_check(entry->type, device, force, mounter);
    note_time(entry, "fsck", began, mounter);
}

/* The kernel replays a journal faster than e2fsck does. */
static void replay_journal(const struct fstab_entry *entry, const char *device) {
    if (disk_mount(device, entry->mount_point, entry->type, MS_NOATIME | MS_NOEXEC | MS_NOSUID,
                   "errors=remount-ro") == 0)
        (void)disk_unmount(entry->mount_point, 0);
}

static int prepare_ext(const struct fstab_entry *entry, const char *device,
                       const struct mounter *mounter) {
    struct ext_superblock superblock;
    int r = superblock_read_ext(device, &superblock);
    if (r < 0 || !mounter->run)
        return r;
    bool writable = !(entry->mount_flags & MS_RDONLY);
    bool force = superblock.unclean;
    force |= writable && tune_quota(entry, device, &superblock, mounter);
    if (force || (entry->flags & FSTAB_CHECK)) {
        if (superblock.unclean)
            replay_journal(entry, device);
        check(entry, device, force, mounter);
    }
    if (writable)
        tune_features(entry, device, &superblock, mounter);
    return 0;
}

static int prepare(const struct fstab_entry *entry, const char *device,
                   const struct mounter *mounter, struct diag *diag) {
    int r = 0;
    if (entry->mount_flags & (MS_BIND | MS_REMOUNT))
        return 0;
    if (type_is_ext(entry->type)) {
        r = prepare_ext(entry, device, mounter);
    } else if (text_equal(entry->type, "f2fs")) {
        r = superblock_read_f2fs(device);
        if (r == 0 && (entry->flags & FSTAB_CHECK))
            check(entry, device, false, mounter);
    }
    if (r == -EINVAL)
        return diag_fail(diag, r, "%s holds no %s file system", device, entry->type);
    return r < 0 ? diag_fail(diag, r, "can't read %s: %s", device, strerror(-r)) : 0;
}

/* A partition shares its disk's queue. */
static void set_readahead(const char *name, int64_t kilobytes, struct arena *arena) {
    const char *folder = arena_format(arena, "/sys/class/block/%s", name);
    const char *value = arena_format(arena, "%" PRId64, kilobytes);
    int r = disk_write_setting(arena_format(arena, "%s/queue/read_ahead_kb", folder), value);
    if (r == -ENOENT)
        r = disk_write_setting(arena_format(arena, "%s/../queue/read_ahead_kb", folder), value);
    if (r < 0)
        log_warning("can't set the readahead of %s: %s", name, strerror(-r));
    const char *beneath = arena_format(arena, "%s%s/slaves", disk_root(), folder);
    for (char **slave = folder_list(AT_FDCWD, beneath, DT_UNKNOWN, arena); *slave; slave++)
        set_readahead(*slave, kilobytes, arena);
}

static void add_present_folders(char *list, struct buf *out) {
    const char *separator = "";
    for (char *folder; (folder = strsep(&list, ":"));) {
        if (wait_for_path(folder, 0)) {
            buf_format(out, "%s%s", separator, folder);
            separator = ":";
        }
    }
}

static int mount_overlay(const struct fstab_entry *entry, struct diag *diag) {
    OWNED(memory_drop) char *source = must_format("overlay-%s", entry->source);
    OWNED(memory_drop) char *options = must_copy(entry->data);
    OWNED(buf_clear) struct buf data = { 0 };
    for (char *rest = options, *option; (option = strsep(&rest, ","));) {
        char *folders = NULL;
        if ((entry->flags & FSTAB_DROP_MISSING_LOWERDIR) && text_after(option, "lowerdir="))
            folders = option + strlen("lowerdir=");
        buf_format(&data, "%s%s", data.len ? "," : "", folders ? "lowerdir=" : option);
        add_present_folders(folders, &data);
    }
    unsigned long flags = strstr(entry->data, "upperdir=") ? 0 : MS_RDONLY;
    int r = disk_mount(source, entry->mount_point, "overlay",
                       entry->mount_flags | flags | MS_NOATIME, buf_text(&data));
    if (r < 0)
        diag_fail(diag, r, "can't mount an overlay on %s: %s", entry->mount_point, strerror(-r));
    return r;
}

const char *real_path(const char *path, struct arena *arena) {
    const char *whole = arena_format(arena, "%s%s", disk_root(), path);
    OWNED(memory_drop) char *real = realpath(whole, NULL);
    const char *inside = real ? text_after(real, disk_root()) : NULL;
    return inside ? arena_copy(arena, *inside ? inside : "/") : path;
}

int fstab_mount(const struct fstab_entry *entry, const char *device, const struct mounter *mounter,
                struct diag *diag) {
    const char *target = entry->mount_point;
    int r = disk_make_mount_point(target);
    if (r < 0)
        return diag_fail(diag, r, "can't make the mount point %s: %s", target, strerror(-r));
    if (text_equal(entry->type, "overlay"))
        return mount_overlay(entry, diag);

    OWNED(arena_clear) struct arena arena = { 0 };
    if (*device == '/')
        device = real_path(device, &arena);
    if ((r = prepare(entry, device, mounter, diag)) < 0)
        return r;
    uint64_t began = clock_now();
    r = disk_mount(device, target, entry->type, entry->mount_flags, entry->data);
    if (r < 0 && r != -EBUSY && r != -ENODEV && mounter->check_and_retry) {
        fstab_check(entry->type, device, true, mounter);
        began = clock_now();
        r = disk_mount(device, target, entry->type, entry->mount_flags, entry->data);
    }
    if (r < 0)
        return diag_fail(diag, r, "can't mount %s on %s as %s: %s", device, target, entry->type,
                         r == -ENODEV ? "the kernel lacks this file system" : strerror(-r));
    note_time(entry, "mount", began, mounter);
    if ((entry->mount_flags & MS_RDONLY) && text_after(device, "/dev/block/"))
        (void)disk_set_read_only(device);
    if (entry->readahead_kb >= 0)
        set_readahead(basename(device), entry->readahead_kb, &arena);
    return 0;
}
