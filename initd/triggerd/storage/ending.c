/* ending.c: leaving the disks clean at shutdown. */
#include "base/clock.h"
#include "base/log.h"
#include "fstab/effects.h"
#include "storage/effects.h"
#include "storage/mount_table.h"
#include "storage/shared.h"

#define TRY_EVERY (50 * NS_PER_MS)
/* The services are gone by now, so what is still busy after this long will stay so. */
enum { UNMOUNT_TRIES = 10 };

/* Only swap that holds a file system is turned off: reading the rest back would take long. */
static void release_swap(void) {
    OWNED(arena_clear) struct arena arena = { 0 };
    for (char **swap = swaps_list(&arena); *swap; swap++) {
        const char *folder = arena_format(&arena, "/sys/block/%s", basename(*swap));
        const char *backing = read_setting(arena_format(&arena, "%s/backing_dev", folder), &arena);
        bool has_backing = backing && !text_equal(backing, "none");
        if (!has_backing && text_after(*swap, "/dev/") && !text_after(basename(*swap), "loop"))
            continue;
        int r = storage_swap_off(*swap);
        if (r == 0 && has_backing)
            r = disk_write_setting(arena_format(&arena, "%s/reset", folder), "1");
        if (r < 0)
            log_warning("can't stop swapping to %s: %s", *swap, strerror(-r));
    }
}

static bool is_writable_disk(const struct mount *mount) {
    return mount->writable &&
           (mount->major != 0 || text_after(mount->source, "/dev/") ||
            text_equal(mount->type, "ubifs") || text_equal(mount->type, "jffs2"));
}

/* The running programs come from these. */
static bool must_stay(const struct mount *mount) {
    static const char *const points[] = { "/", "/system", "/vendor", "/oem" };
    for (size_t i = 0; i < ARRAY_LEN(points); i++)
        if (text_equal(mount->point, points[i]))
            return true;
    return false;
}

/* A writable disk, or what keeps one busy: a mount on it, or of a file or folder of it. */
static bool must_go(const struct mount_table *table, const struct mount *mount) {
    const char *backing = NULL;
    OWNED(arena_clear) struct arena arena = { 0 };
    if (text_after(basename(mount->source), "loop"))
        backing = read_setting(
            arena_format(&arena, "/sys/block/%s/loop/backing_file", basename(mount->source)),
            &arena);
    for (const struct mount *disk = table->mounts; disk < table->mounts + table->count; disk++)
        if (is_writable_disk(disk) && !must_stay(disk) &&
            (path_is_within(mount->point, disk->point) ||
             path_is_within(mount->source, disk->point) ||
             (backing && path_is_within(backing, disk->point))))
            return true;
    return false;
}

/* Returns whether all that must go is gone. */
static bool unmount_pass(bool is_last) {
    OWNED(mount_table_clear) struct mount_table table = mount_table_read();
    bool all_gone = true;
    for (size_t i = table.count; i--;) {
        const struct mount *mount = &table.mounts[i];
        int r = must_go(&table, mount) ? disk_unmount(mount->point, 0) : 0;
        if (r < 0 && is_last)
            log_info("%s stays mounted until the last kill: %s", mount->point, strerror(-r));
        all_gone &= r == 0;
    }
    return all_gone;
}

static void check_disks(const struct mount_table *before, struct command *checker) {
    struct mounter mounter = command_mounter(checker);
    for (const struct mount *disk = before->mounts; disk < before->mounts + before->count; disk++) {
        const struct mount *first = before->mounts;
        while (!text_equal(first->source, disk->source))
            first++;
        if (first == disk && is_writable_disk(disk) && !must_stay(disk))
            fstab_check(disk->type, disk->source, false, &mounter);
    }
}

void storage_shut_down(struct command *checker_or_null) {
    storage_sync();
    release_swap();
    OWNED(mount_table_clear) struct mount_table before = mount_table_read();
    for (int tries = 1; !unmount_pass(tries == UNMOUNT_TRIES); tries++) {
        if (tries == UNMOUNT_TRIES)
            return;
        disk_sleep(TRY_EVERY);
    }
    if (checker_or_null)
        check_disks(&before, checker_or_null);
}
