/* Mounts from disks before ueventd runs. */
#include "base/clock.h"
#include "base/fd.h"
#include "base/log.h"
#include "early.h"
#include "fstab/mount.h"
#include "uevent/naming.h"
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/mount.h>
#include <sys/stat.h>

#define DEVICE_PATIENCE (10 * NS_PER_S)
#define NAMED_ROOT "/root_mount"

struct search {
    struct naming naming;
    struct arena *arena;
    const char *wanted;
    const char *found;  /* the wanted device's path */
    struct buf present; /* for the message */
    bool stand_ins;
};

static bool has_ext_uuid(const char *device, const char *wanted) {
    enum { UUID_AT = 1024 + 104 };
    uint8_t bytes[16];
    OWNED(buf_clear) struct buf text = { 0 };
    OWNED(fd_drop) int fd = open(device, O_RDONLY | O_CLOEXEC);
    if (pread(fd, bytes, sizeof(bytes), UUID_AT) != sizeof(bytes))
        return false;
    for (int i = 0; i < 16; i++)
        buf_format(&text, "%s%02x", i == 4 || i == 6 || i == 8 || i == 10 ? "-" : "", bytes[i]);
    return strcasecmp(buf_text(&text), wanted) == 0;
}

/* The forms of root= that no node or link answers to. */
static bool goes_by(const struct uevent *event, const char *node, const char *name) {
    const char *rest;
    if ((rest = text_after(name, "/dev/")))
        return text_equal(rest, event->device_name);
    if ((rest = text_after(name, "PARTLABEL=")))
        return text_equal(rest, event->partition_name);
    if ((rest = text_after(name, "PARTUUID=")))
        return strcasecmp(rest, event->partition_uuid) == 0;
    return (rest = text_after(name, "UUID=")) && has_ext_uuid(node, rest);
}

static void make_node(void *user, const struct uevent *event) {
    struct search *search = user;
    OWNED(arena_clear) struct arena arena = { 0 };
    struct device_node node;
    struct diag diag;
    naming_notice(&search->naming, event, search->arena);
    if (!naming_name(&search->naming, event, &arena, &node))
        return;
    if (node_create(&node, &diag) < 0)
        log_error("%s", diag.text);
    const char *name = event->partition_name;
    buf_format(&search->present, " %s%s%s%s", event->device_name, *name ? "(" : "", name,
               *name ? ")" : "");
    if (!search->found && goes_by(event, node.path, search->wanted))
        search->found = arena_copy(search->arena, node.path);
}

/* Drivers find disks in their own time, so this looks again until the source is there. */
static int find_device(struct search *search, struct fstab_entry entry,
                       const struct mounter *mounter, const char **device, struct diag *diag) {
    bool on_disk = text_after(entry.source, "/dev/") || strchr(entry.source, '=');
    search->wanted = entry.source;
    for (uint64_t end = clock_now() + DEVICE_PATIENCE;; clock_sleep(20 * NS_PER_MS)) {
        buf_clear(&search->present);
        search->found = NULL;
        uevent_scan_class("/sys", "block", make_node, search);
        entry.source = search->found ? search->found : search->wanted;
        bool may_be_there = !on_disk || exists(entry.source) || text_after(entry.source, "LABEL=");
        int r = may_be_there ? fstab_find_device(&entry, mounter, search->arena, device, diag)
                             : -ENOENT;
        if (r != -ENOENT || !on_disk || search->stand_ins)
            return r;
        if (clock_now() > end)
            return diag_fail(diag, r, "%s did not appear within 10 s; %s%s", search->wanted,
                             search->present.len ? "the block devices are"
                                                 : "there is no block device: does modules.load "
                                                   "name the disk's driver?",
                             buf_text(&search->present));
    }
}

/* The entries that follow for the same mount point are other ways to mount the first one's device.
 */
static void mount_alternatives(struct search *search, const struct fstab_entry *entries,
                               size_t count, const struct mounter *mounter) {
    const char *device = NULL;
    struct diag diag;
    int r = find_device(search, entries[0], mounter, &device, &diag);
    if (r < 0 && search->stand_ins) {
        log_info("%s:%u: stand-ins: %s is skipped, as %s is absent", entries->file, entries->line,
                 entries->mount_point, entries->source);
        return;
    }
    for (size_t i = 0; device && i < count; i++)
        if ((r = fstab_mount(&entries[i], device, mounter, &diag)) == 0)
            break;
    if (r == 0) {
        log_info("mounted %s on %s", device, entries->mount_point);
        return;
    }
    const char *hint = r == -ENODEV ? " (does modules.load name the file system?)" : "";
    if (!(entries->flags & (FSTAB_NOFAIL | FSTAB_FORMATTABLE)))
        boot_fails("%s:%u: %s%s", entries->file, entries->line, diag.text, hint);
    log_warning("%s:%u: %s%s", entries->file, entries->line, diag.text, hint);
}

enum turn { TURN_METADATA, TURN_SYSTEM, TURN_OTHERS, TURN_OVERLAYS, TURN_NEVER };

static enum turn turn_of(const struct fstab_entry *entry, bool all_are_early) {
    if ((!all_are_early && !(entry->flags & FSTAB_FIRST_STAGE)) ||
        text_equal(entry->type, "emmc") || text_equal(entry->mount_point, "/"))
        return TURN_NEVER;
    if (text_equal(entry->type, "overlay"))
        return TURN_OVERLAYS;
    if (text_equal(entry->mount_point, "/metadata"))
        return TURN_METADATA;
    return text_equal(entry->mount_point, "/system") ? TURN_SYSTEM : TURN_OTHERS;
}

/* An old system image is only the content of /system, and the ramdisk stays the root. */
static bool is_whole_root(const char *folder) {
    OWNED(memory_drop) char *inner = must_format("%s/system", folder);
    OWNED(memory_drop) char *dev = must_format("%s/dev", folder);
    return exists(inner) || exists(dev);
}

bool is_mount_point(const char *path) {
    struct stat root, info;
    return stat("/", &root) == 0 && stat(path, &info) == 0 && info.st_dev != root.st_dev;
}

/* Returns whether all entries are early ones, as the device tree's are. */
static bool read_early_fstab(struct fstab *fstab, struct bootargs *boot) {
    struct diag diag;
    if (fstab_read_device_tree(fstab, boot, &diag) == 0 && fstab->count > 0)
        return true;
    int r = fstab_read_default(fstab, boot, exists("/init.rc"), &diag);
    /* Not fatal yet: a ramdisk that holds the whole system needs no early mount. */
    if (r < 0 && r != -ENOENT)
        log_error("%s", diag.text);
    return false;
}

static bool has_early_system(struct bootargs *boot) {
    OWNED(fstab_clear) struct fstab fstab = { 0 };
    bool all_are_early = read_early_fstab(&fstab, boot);
    for (size_t i = 0; i < fstab.count; i++)
        if (turn_of(&fstab.entries[i], all_are_early) == TURN_SYSTEM)
            return true;
    return false;
}

void mount_early_entries(struct bootargs *boot) {
    OWNED(fstab_clear) struct fstab fstab = { 0 };
    bool all_are_early = read_early_fstab(&fstab, boot);
    struct mounter mounter = { .boot = boot, .never_wait = true };
    struct search search = { .arena = &boot->arena, .stand_ins = has_stand_ins(boot) };
    naming_load(&search.naming, "/sys", boot, &fstab);
    for (enum turn turn = TURN_METADATA; turn < TURN_NEVER; turn++) {
        if (turn == TURN_SYSTEM && !is_ramdisk("/"))
            continue; /* the kernel has mounted it */
        for (size_t i = 0, step; i < fstab.count; i += step) {
            bool now = turn_of(&fstab.entries[i], all_are_early) == turn;
            step = now ? fstab_alternatives(&fstab, i) : 1;
            if (now)
                mount_alternatives(&search, &fstab.entries[i], step, &mounter);
        }
        if (turn == TURN_SYSTEM && is_mount_point("/system") && is_whole_root("/system"))
            switch_root("/system");
    }
    buf_clear(&search.present);
}

static int mount_as_any_type(const char *device, unsigned long flags, const char *data,
                             const char *types) {
    OWNED(buf_clear) struct buf list = { 0 };
    if (types)
        buf_add_text(&list, types);
    else
        (void)file_read(AT_FDCWD, "/proc/filesystems", 1 << 16, &list);
    int error = ENODEV;
    for (char *rest = list.data, *type; (type = strsep(&rest, ",\n"));) {
        if (!*type || text_after(type, "nodev"))
            continue;
        if (mount(device, NAMED_ROOT, type + strspn(type, "\t"), flags, data) == 0)
            return 0;
        error = errno;
    }
    return -error;
}

bool mount_named_root(struct bootargs *boot) {
    const char *root = NULL;
    unsigned long flags = MS_RDONLY | MS_SILENT;
    for (size_t i = 0; i < boot->cmdline.count; i++) { /* the last word counts */
        struct bootarg word = boot->cmdline.items[i];
        root = text_equal(word.key, "root") ? word.value : root;
        flags |= text_equal(word.key, "ro") ? MS_RDONLY : 0;
        flags &= text_equal(word.key, "rw") ? ~(unsigned long)MS_RDONLY : ~0UL;
    }
    if (!root || text_after(root, "/dev/ram") || has_early_system(boot))
        return false;

    struct mounter mounter = { .boot = boot, .never_wait = true };
    struct search search = { .arena = &boot->arena };
    struct fstab_entry entry = { .source = root, .mount_point = "/", .type = "ext4", .data = "" };
    const char *device = NULL;
    struct diag diag;
    naming_load(&search.naming, "/sys", boot, NULL);
    if (find_device(&search, entry, &mounter, &device, &diag) < 0)
        boot_fails("root=: %s", diag.text);
    buf_clear(&search.present);
    mkdir(NAMED_ROOT, 0755);
    int r = mount_as_any_type(device, flags, bootarg_find(&boot->cmdline, "rootflags"),
                              bootarg_find(&boot->cmdline, "rootfstype"));
    if (r < 0)
        boot_fails("can't mount root=%s (does modules.load name its file system?): %s", root,
                   strerror(-r));
    switch_root(NAMED_ROOT);
    return true;
}

void mount_testbed_entries(struct bootargs *boot) {
    OWNED(fstab_clear) struct fstab fstab = { 0 };
    struct diag diag;
    struct stat info;
    if (stat(TESTBED_FSTAB, &info) < 0 || info.st_size == 0)
        return;
    if (fstab_read(&fstab, TESTBED_FSTAB, boot, false, &diag) < 0)
        boot_fails("%s", diag.text);
    for (const struct fstab_entry *entry = fstab.entries; entry < fstab.entries + fstab.count;
         entry++)
        if (!is_mount_point(entry->mount_point) &&
            mount(entry->source, entry->mount_point, entry->type, entry->mount_flags, entry->data) <
                0)
            boot_fails("%s:%u: can't mount %s: %s", entry->file, entry->line, entry->mount_point,
                       strerror(errno));
}
