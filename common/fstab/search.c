#include "base/fd.h"
#include "base/folder.h"
#include "base/lines.h"
#include "base/number.h"
#include "fstab/fstab.h"
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <stdlib.h>
#include <unistd.h>

#define SKIP_LIST "/system/system_ext/etc/init/config/skip_mount.cfg"
enum { FSTAB_LIMIT = 16 * 1024 * 1024, FIRST_API_WITH_FSVERITY = 30 };

static bool exists(const char *root, const char *path) {
    OWNED(memory_drop) char *whole = must_format("%s%s", root, path);
    return access(whole, F_OK) == 0;
}

const char *fstab_find_default(const char *root, struct bootargs *boot) {
    static const char *const settings[] = { "fstab_suffix", "hardware", "hardware.platform" };
    static const char *const normal[] = { "/odm/etc/",
                                          "/vendor/etc/",
                                          "/system/etc/",
                                          "/first_stage_ramdisk/system/etc/",
                                          "/",
                                          "/first_stage_ramdisk/",
                                          NULL };
    static const char *const in_recovery[] = { "/etc/recovery.", NULL };
    bool recovery = exists(root, "/system/bin/recovery") || exists(root, "/sbin/recovery");
    for (size_t i = 0; i < ARRAY_LEN(settings); i++) {
        const char *suffix = boot_setting(boot, settings[i]);
        if (!suffix && boot->property) /* a tree may name its hardware in build.prop alone */
            suffix = boot->property(arena_format(&boot->arena, "ro.%s", settings[i]), &boot->arena);
        for (const char *const *start = recovery ? in_recovery : normal; suffix && *start;
             start++) {
            const char *path = arena_format(&boot->arena, "%sfstab.%s", *start, suffix);
            if (exists(root, path))
                return path;
        }
    }
    return recovery && exists(root, "/etc/recovery.fstab") ? "/etc/recovery.fstab" : NULL;
}

static void drop_matching(struct fstab *fstab, const char *pattern) {
    size_t kept = 0;
    for (size_t i = 0; i < fstab->count; i++)
        if (fnmatch(pattern, fstab->entries[i].mount_point, 0) != 0)
            fstab->entries[kept++] = fstab->entries[i];
    fstab->count = kept;
}

static void drop_skipped(struct fstab *fstab) {
    OWNED(buf_clear) struct buf list = { 0 };
    if (file_read(AT_FDCWD, SKIP_LIST, FSTAB_LIMIT, &list) < 0 || !list.len)
        return;
    char *rest = lines_begin(list.data);
    for (char *line; (line = lines_cut(&rest));) {
        line += strspn(line, " \t");
        line[strcspn(line, " \t")] = '\0';
        if (*line && *line != '#')
            drop_matching(fstab, line);
    }
}

static void imply_fsverity(struct fstab *fstab, struct bootargs *boot) {
    const char *level =
        boot->property ? boot->property("ro.product.first_api_level", &boot->arena) : NULL;
    int64_t number = 0;
    if (!level || parse_int(level, FIRST_API_WITH_FSVERITY, INT32_MAX, &number) < 0)
        return;
    for (struct fstab_entry *entry = fstab->entries; entry < fstab->entries + fstab->count; entry++)
        if (text_equal(entry->mount_point, "/metadata") ||
            (text_equal(entry->mount_point, "/data") && text_equal(entry->type, "ext4")))
            entry->flags |= FSTAB_FSVERITY;
}

static int take_text(struct fstab *fstab, const char *file, struct span text, struct bootargs *boot,
                     bool legacy, struct diag *diag) {
    struct fstab_options options = { .slot_suffix = boot_setting(boot, "slot_suffix"),
                                     .legacy = legacy };
    if (fstab_parse(fstab, file, text, &options) < 0)
        return diag_fail(diag, -EINVAL, "%s has errors, so none of it is used", file);
    imply_fsverity(fstab, boot);
    drop_skipped(fstab);
    return 0;
}

int fstab_read(struct fstab *fstab, const char *path, struct bootargs *boot, bool legacy,
               struct diag *diag) {
    OWNED(buf_clear) struct buf text = { 0 };
    int r = file_read(AT_FDCWD, path, FSTAB_LIMIT, &text);
    if (r < 0)
        return diag_fail(diag, r, "can't read %s: %s", path, strerror(-r));
    return take_text(fstab, path, buf_span(&text), boot, legacy, diag);
}

static const char *node_value(struct bootargs *boot, const char *node, const char *name) {
    return bootargs_device_tree(boot, arena_format(&boot->arena, "fstab/%s/%s", node, name));
}

static bool node_is_enabled(struct bootargs *boot, const char *node) {
    const char *status = node_value(boot, node, "status");
    return !status || text_equal(status, "ok") || text_equal(status, "okay");
}

/* An absent file leaves its field out, which the parser then reports. */
static const char *node_as_line(struct bootargs *boot, const char *node) {
    static const char *const names[] = { "dev", "mnt_point", "type", "mnt_flags", "fsmgr_flags" };
    OWNED(buf_clear) struct buf line = { 0 };
    for (size_t i = 0; i < ARRAY_LEN(names); i++) {
        const char *value = node_value(boot, node, names[i]);
        if (value)
            buf_format(&line, "%s ", value);
        else if (text_equal(names[i], "mnt_point"))
            buf_format(&line, "/%s ", node);
    }
    return arena_copy(&boot->arena, buf_text(&line));
}

static int by_mount_point(const void *a, const void *b) {
    return strcmp(((const struct fstab_entry *)a)->mount_point,
                  ((const struct fstab_entry *)b)->mount_point);
}

int fstab_read_device_tree(struct fstab *fstab, struct bootargs *boot, struct diag *diag) {
    const char *compatible = node_value(boot, ".", "compatible");
    if (!compatible || !text_equal(compatible, "android,fstab") || !node_is_enabled(boot, "."))
        return diag_fail(diag, -ENOENT, "the device tree has no fstab");
    const char *folder = arena_format(&boot->arena, "%s/fstab", boot->device_tree);
    OWNED(buf_clear) struct buf text = { 0 };
    for (char **node = folder_list(AT_FDCWD, folder, DT_DIR, &boot->arena); *node; node++)
        if (node_is_enabled(boot, *node))
            buf_format(&text, "%s\n", node_as_line(boot, *node));
    if (!text.len)
        return diag_fail(diag, -ENOENT, "the device tree's fstab has no entries");

    size_t first = fstab->count;
    int r = take_text(fstab, folder, buf_span(&text), boot, false, diag);
    if (fstab->count > first)
        qsort(fstab->entries + first, fstab->count - first, sizeof(*fstab->entries),
              by_mount_point);
    return r;
}

int fstab_read_default(struct fstab *fstab, struct bootargs *boot, bool legacy, struct diag *diag) {
    int from_tree = fstab_read_device_tree(fstab, boot, diag);
    const char *path = fstab_find_default("", boot);
    if (path)
        return fstab_read(fstab, path, boot, legacy, diag);
    if (from_tree != -ENOENT)
        return from_tree;
    const char *hardware = boot_setting(boot, "hardware");
    if (!hardware)
        return diag_fail(diag, -ENOENT,
                         "no default fstab: neither androidboot.fstab_suffix nor "
                         "androidboot.hardware is set, to name a file such as /vendor/etc/fstab.X");
    return diag_fail(diag, -ENOENT,
                     "no default fstab: there is no fstab.%s in /odm/etc, /vendor/etc, "
                     "/system/etc or /",
                     hardware);
}
