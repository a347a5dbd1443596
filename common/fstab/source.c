/* From an entry's source field to the device that gets mounted. */
#include "base/clock.h"
#include "base/fd.h"
#include "base/folder.h"
#include "base/log.h"
#include "fstab/effects.h"
#include "fstab/mount.h"
#include "superblock.h"
#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#define LOOK_EVERY (10 * NS_PER_MS)
#define DEVICE_WAIT (20 * NS_PER_S)

bool wait_for_path(const char *path, uint64_t duration) {
    OWNED(memory_drop) char *whole = must_format("%s%s", disk_root(), path);
    for (uint64_t waited = 0; access(whole, F_OK) < 0; waited += LOOK_EVERY) {
        if (waited >= duration)
            return false;
        disk_sleep(LOOK_EVERY);
    }
    return true;
}

const char *fstab_verity_name(const struct fstab_entry *entry, struct arena *arena) {
    const char *name = basename(entry->mount_point);
    return *name ? arena_format(arena, "%s-verity", name) : "vroot";
}

const char *mapped_device(const char *name, struct arena *arena) {
    const char *folder = arena_format(arena, "%s/sys/block", disk_root());
    const char *wanted = arena_format(arena, "%s\n", name);
    for (char **disk = folder_list(AT_FDCWD, folder, DT_UNKNOWN, arena); *disk; disk++) {
        OWNED(buf_clear) struct buf text = { 0 };
        if (text_after(*disk, "dm-") &&
            file_read(AT_FDCWD, arena_format(arena, "%s/%s/dm/name", folder, *disk), 4096, &text) ==
                0 &&
            text_equal(buf_text(&text), wanted))
            return arena_format(arena, "/dev/block/%s", *disk);
    }
    return NULL;
}

static const char *labelled_device(const char *label, struct arena *arena) {
    const char *folder = arena_format(arena, "%s/dev/block", disk_root());
    for (char **name = folder_list(AT_FDCWD, folder, DT_UNKNOWN, arena); *name; name++) {
        const char *device = arena_format(arena, "/dev/block/%s", *name);
        struct ext_superblock superblock;
        if (superblock_read_ext(device, &superblock) == 0 && text_equal(superblock.label, label))
            return device;
    }
    return NULL;
}

static int apply_avb(const struct fstab_entry *entry, const struct mounter *mounter,
                     struct arena *arena, const char **device, struct diag *diag) {
    const char *name = fstab_verity_name(entry, arena), *verity = mapped_device(name, arena);
    const char *lock = mounter->boot ? boot_setting(mounter->boot, "verifiedbootstate") : NULL;
    if (verity)
        *device = verity;
    else if (lock && text_equal(lock, "orange"))
        log_warning("%s:%u: %s is mounted unverified, as the bootloader is unlocked", entry->file,
                    entry->line, entry->mount_point);
    else
        return diag_fail(diag, -EKEYREJECTED,
                         "%s has the avb flag, but there is no dm-verity device named %s, and "
                         "androidboot.verifiedbootstate is not orange",
                         entry->mount_point, name);
    return 0;
}

static bool wait_for_device(const struct fstab_entry *entry, const char *path,
                            const struct mounter *mounter, struct arena *arena) {
    if (!mounter->note_wait || wait_for_path(path, 0))
        return wait_for_path(path, DEVICE_WAIT);
    mounter->note_wait(mounter->user,
                       arena_format(arena, "%s:%u: it waits up to 20 s for %s, to mount on %s",
                                    entry->file, entry->line, path, entry->mount_point));
    bool has_appeared = wait_for_path(path, DEVICE_WAIT);
    mounter->note_wait(mounter->user, NULL);
    return has_appeared;
}

int fstab_find_device(const struct fstab_entry *entry, const struct mounter *mounter,
                      struct arena *arena, const char **device, struct diag *diag) {
    const char *found = entry->source, *label = text_after(found, "LABEL=");
    if (label && type_is_ext(entry->type) && !(found = labelled_device(label, arena)))
        return diag_fail(diag, -ENOENT, "no device in /dev/block has the label '%s'", label);
    if ((entry->flags & FSTAB_LOGICAL) && *found != '/' && !(found = mapped_device(found, arena)))
        return diag_fail(diag, -ENOENT,
                         "there is no device-mapper device named '%s': another program must map "
                         "the super partition",
                         entry->source);
    int r = entry->flags & FSTAB_AVB ? apply_avb(entry, mounter, arena, &found, diag) : 0;
    if (r < 0)
        return r;
    bool waits = (entry->flags & FSTAB_WAIT) || found != entry->source;
    if (waits && *found == '/' && !mounter->never_wait &&
        !wait_for_device(entry, found, mounter, arena))
        return diag_fail(diag, -ETIMEDOUT, "%s did not appear in 20 s", found);
    *device = found;
    return 0;
}
