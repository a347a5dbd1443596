/* swap.c: swapon_all and swapoff. */
#include "base/fd.h"
#include "base/log.h"
#include "fstab/effects.h"
#include "props/props.h"
#include "storage/effects.h"
#include "storage/mount_table.h"
#include "storage/shared.h"
#include <errno.h>
#include <inttypes.h>
#include <unistd.h>

#define BACKING_FILE "/data/per_boot/zram_swap"

static int set_zram(const char *zram, const char *name, const char *value, struct diag *diag) {
    OWNED(memory_drop) char *path = must_format("/sys/block/%s/%s", zram, name);
    int r = disk_write_setting(path, value);
    return r < 0 ? diag_fail(diag, r, "can't write %s to %s: %s", value, path, strerror(-r)) : 0;
}

static int give_backing_device(const char *zram, int64_t size, struct diag *diag) {
    int r = storage_allocate_file(BACKING_FILE, size);
    if (r < 0)
        return diag_fail(diag, r, "can't make " BACKING_FILE ": %s", strerror(-r));
    OWNED(buf_clear) struct buf device = { 0 };
    OWNED(fd_drop) int loop = storage_attach_loop(BACKING_FILE, false, true, &device, diag);
    return loop < 0 ? loop : set_zram(zram, "backing_dev", device.data, diag);
}

static int set_up_zram(const struct fstab_entry *entry, struct arena *arena, struct diag *diag) {
    const char *name = basename(entry->source), *zram = text_after(name, "zram") ? name : "zram0";
    int64_t size = entry->zram_size;
    if (entry->zram_percent >= 0)
        size = (int64_t)sysconf(_SC_PHYS_PAGES) * entry->zram_percent / 100 * getpagesize();
    const char *now = read_setting(arena_format(arena, "/sys/block/%s/disksize", zram), arena);
    if (size <= 0 || (now && !text_equal(now, "0"))) /* an interrupted run has set it up */
        return 0;
    if (entry->zram_backing_size > 0 &&
        give_backing_device(zram, entry->zram_backing_size, diag) < 0)
        log_warning("%s:%u: zram gets no backing device: %s", entry->file, entry->line, diag->text);
    /* Recent kernels have dropped the file. */
    int r = entry->compression_streams < 0
                ? 0
                : set_zram(zram, "max_comp_streams",
                           arena_format(arena, "%" PRId64, entry->compression_streams), diag);
    if (r < 0 && r != -ENOENT)
        return r;
    return set_zram(zram, "disksize", arena_format(arena, "%" PRId64, size), diag);
}

static bool is_active(const char *device, struct arena *arena) {
    const char *real = real_path(device, arena);
    for (char **swap = swaps_list(arena); *swap; swap++)
        if (text_equal(*swap, real))
            return true;
    return false;
}

static int swap_on(const struct fstab_entry *entry, struct disks *disks, struct diag *diag) {
    struct arena *arena = &disks->fstab.arena;
    const char *device = NULL;
    int r = set_up_zram(entry, arena, diag);
    if (r < 0 || (r = fstab_find_device(entry, &disks->mounter, arena, &device, diag)) < 0)
        return r;
    if (is_active(device, arena))
        return 0;
    if ((r = run_tool(&disks->mounter, (const char *[]){ "mkswap", device, NULL }, 0, diag)) < 0)
        return r;
    r = storage_swap_on(device, (int)entry->swap_priority);
    return r < 0 ? diag_fail(diag, r, "can't swap to %s: %s", device, strerror(-r)) : 0;
}

static bool is_left_to_mmd(const struct fstab_entry *entry) {
    return (entry->zram_size > 0 || entry->zram_percent > 0) &&
           props_get_bool("mmd.enabled_aconfig", false) &&
           props_get_bool("mmd.zram.enabled", false) && !wait_for_path("/system/bin/recovery", 0);
}

int do_swapon_all(struct command *command, struct diag *diag) {
    OWNED(disks_clear) struct disks disks = { 0 };
    int error = disks_read(&disks, command, command->argv[1], diag);
    for (size_t i = 0; i < disks.fstab.count; i++) {
        const struct fstab_entry *entry = &disks.fstab.entries[i];
        if (!text_equal(entry->type, "swap") || is_left_to_mmd(entry))
            continue;
        if (command->stand_ins && !wait_for_path(entry->source, 0)) {
            log_info("%s:%u: stand-ins: swap is skipped, as %s is absent", entry->file, entry->line,
                     entry->source);
            continue;
        }
        struct diag why;
        int r = swap_on(entry, &disks, &why);
        if (r < 0 && error)
            log_error("%s", diag->text);
        if (r < 0)
            error = diag_fail(diag, r, "%s:%u: %s", entry->file, entry->line, why.text);
    }
    return error;
}

int do_swapoff(struct command *command, struct diag *diag) {
    int r = storage_swap_off(command->argv[1]);
    if (r < 0)
        diag_fail(diag, r, "can't stop swapping to %s: %s", command->argv[1],
                  r == -EINVAL ? "it is not in use as swap" : strerror(-r));
    return r;
}
