/* The outside programs that check, tune and make file systems. */
#include "tools.h"
#include "base/log.h"
#include "fstab/effects.h"
#include <errno.h>
#include <inttypes.h>
#include <sys/wait.h>
#include <unistd.h>

enum { RESERVED_DISK_GID = 1065, MOST_ARGUMENTS = 32, FSCK_REPAIRED = 3, FORMAT_BLOCK = 4096 };
#define ARGV(...) ((const char *[]){ __VA_ARGS__, NULL })

static char *find_tool(const char *name) {
    static const char *const folders[] = { "/system/bin", "/sbin", "/usr/sbin", "/bin",
                                           "/usr/bin" };
    for (size_t i = 0; i < ARRAY_LEN(folders); i++) {
        OWNED(memory_drop) char *path = must_format("%s%s/%s", disk_root(), folders[i], name);
        if (access(path, X_OK) == 0)
            return must_format("%s/%s", folders[i], name);
    }
    return NULL;
}

int run_tool(const struct mounter *mounter, const char *argv[], int highest_good,
             struct diag *diag) {
    const char *name = argv[0];
    OWNED(memory_drop) char *path = mounter->run ? find_tool(name) : NULL;
    if (!path)
        return diag_fail(diag, -ENOENT, "there is no /system/bin/%s", name);
    int status = 0;
    argv[0] = path;
    int r = mounter->run(mounter->user, argv, &status, diag);
    argv[0] = name;
    if (r == 0 && WIFSIGNALED(status))
        return diag_fail(diag, -EIO, "%s was killed by signal %d", path, WTERMSIG(status));
    if (r == 0 && WEXITSTATUS(status) > highest_good)
        return diag_fail(diag, -EIO, "%s exited with %d", path, WEXITSTATUS(status));
    return r;
}

/* A file system is still worth mounting after any of these has failed. */
static bool try_tool(const struct mounter *mounter, const char *what, const char *device,
                     const char *argv[], int highest_good) {
    struct diag diag;
    int r = run_tool(mounter, argv, highest_good, &diag);
    if (r < 0)
        log_line(r == -ENOENT ? LOG_LEVEL_INFO : LOG_LEVEL_WARNING, "can't %s %s: %s", what, device,
                 diag.text);
    return r == 0;
}

void fstab_check(const char *type, const char *device, bool force, const struct mounter *mounter) {
    if (type_is_ext(type))
        try_tool(mounter, "check", device,
                 force ? ARGV("e2fsck", "-f", "-y", device) : ARGV("e2fsck", "-y", device),
                 FSCK_REPAIRED);
    else if (text_equal(type, "f2fs"))
        try_tool(mounter, "check", device,
                 ARGV("fsck.f2fs", force ? "-f" : "-a", "-c", "10000", "--debug-cache", device),
                 FSCK_REPAIRED);
}

bool tune_quota(const struct fstab_entry *entry, const char *device,
                const struct ext_superblock *superblock, const struct mounter *mounter) {
    bool wanted = entry->flags & FSTAB_QUOTA;
    if (wanted == superblock->has_quota)
        return false;
    return try_tool(mounter, "change the quotas of", device,
                    wanted ? ARGV("tune2fs", "-O", "quota", "-Q", "usrquota,grpquota", device)
                           : ARGV("tune2fs", "-O", "^quota", "-Q", "^usrquota,^grpquota", device),
                    0) &&
           wanted;
}

static void reserve_blocks(const struct fstab_entry *entry, const char *device,
                           const struct ext_superblock *superblock, const struct mounter *mounter) {
    uint64_t blocks = (uint64_t)entry->reserved_size / superblock->block_size;
    if (blocks > superblock->blocks / 50) {
        blocks = superblock->blocks / 50;
        log_info("%s:%u: reservedsize is cut to 2%% of %s", entry->file, entry->line, device);
    }
    OWNED(memory_drop) char *count = must_format("%" PRIu64, blocks);
    if (blocks != superblock->reserved_blocks || superblock->reserved_gid != RESERVED_DISK_GID)
        try_tool(mounter, "reserve blocks on", device,
                 ARGV("tune2fs", "-r", count, "-g", "1065", device), 0);
}

void tune_features(const struct fstab_entry *entry, const char *device,
                   const struct ext_superblock *superblock, const struct mounter *mounter) {
    if (entry->reserved_size > 0)
        reserve_blocks(entry, device, superblock, mounter);
    if ((entry->flags & FSTAB_FILE_ENCRYPTION) && !superblock->has_encrypt)
        try_tool(mounter, "allow encryption on", device, ARGV("tune2fs", "-O", "encrypt", device),
                 0);
    if ((entry->flags & FSTAB_FSVERITY) && !superblock->has_verity)
        try_tool(mounter, "allow fs-verity on", device, ARGV("tune2fs", "-O", "verity", device), 0);
    if ((entry->flags & FSTAB_METADATA_CSUM) && !superblock->has_metadata_csum) {
        fstab_check(entry->type, device, true, mounter); /* tune2fs insists on a fresh check */
        try_tool(mounter, "add checksums to", device,
                 ARGV("tune2fs", "-O", "metadata_csum", device), 0);
    }
}

/* length= is the size to use, or if below -1, what to leave free at the end. */
static const char *format_blocks(const struct fstab_entry *entry, const char *device, uint64_t unit,
                                 struct arena *arena) {
    uint64_t size = device_size(device), spare = 0 - (uint64_t)entry->length;
    if (entry->length > 0)
        size = (uint64_t)entry->length;
    else if (entry->length < -1 && spare < size)
        size -= spare;
    return arena_format(arena, "%" PRIu64, size / unit);
}

static int format_ext4(const struct fstab_entry *entry, const char *device,
                       const struct mounter *mounter, struct diag *diag) {
    OWNED(arena_clear) struct arena arena = { 0 };
    const char *features =
        arena_format(&arena, "extent%s%s", entry->flags & FSTAB_FILE_ENCRYPTION ? ",encrypt" : "",
                     entry->flags & FSTAB_METADATA_CSUM ? ",metadata_csum" : "");
    int r = run_tool(mounter,
                     ARGV("mke2fs", "-t", "ext4", "-b", "4096", "-I", "512", "-O", features, device,
                          format_blocks(entry, device, FORMAT_BLOCK, &arena)),
                     0, diag);
    if (r < 0)
        return r;
    /* Only Android has this one, which sets the root folder's owner and label. */
    r = run_tool(mounter, ARGV("e2fsdroid", "-e", "-a", entry->mount_point, device), 0, diag);
    return r == -ENOENT ? 0 : r;
}

static int format_f2fs(const struct fstab_entry *entry, const char *device,
                       const struct mounter *mounter, struct diag *diag) {
    OWNED(arena_clear) struct arena arena = { 0 };
    const char *argv[MOST_ARGUMENTS] = { "make_f2fs", "-g", "android", "-O" };
    size_t argc = 4;
    argv[argc++] = entry->flags & FSTAB_COMPRESS ? "extra_attr,compression" : "extra_attr";
    if (entry->n_extra_devices > MOST_ARGUMENTS / 4)
        return diag_fail(diag, -E2BIG, "more than %d device= flags", MOST_ARGUMENTS / 4);
    for (size_t i = 0; i < entry->n_extra_devices; i++) {
        if (text_after(entry->extra_devices[i], "zoned:"))
            argv[argc++] = "-m";
        argv[argc++] = "-c";
        argv[argc++] = strchr(entry->extra_devices[i], ':') + 1;
    }
    argv[argc++] = device;
    if (entry->length != -1 && entry->length != 0) {
        argv[argc++] = format_blocks(entry, device, 512, &arena);
    }
    int r = run_tool(mounter, argv, 0, diag);
    argv[0] = "mkfs.f2fs";
    return r == -ENOENT ? run_tool(mounter, argv, 0, diag) : r;
}

int fstab_format(const struct fstab_entry *entry, const char *device, const struct mounter *mounter,
                 struct diag *diag) {
    if (text_equal(entry->type, "ext4"))
        return format_ext4(entry, device, mounter, diag);
    if (text_equal(entry->type, "f2fs"))
        return format_f2fs(entry, device, mounter, diag);
    return diag_fail(diag, -ENOTSUP, "only ext4 and f2fs can be formatted, not %s", entry->type);
}
