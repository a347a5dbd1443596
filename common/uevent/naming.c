#include "uevent/naming.h"
#include "base/fd.h"
#include <ctype.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <sys/sysmacros.h>
#include <unistd.h>

/* The controller of a disk, as it appears in /dev/block/TYPE/PARENT. */
struct controller {
    const char *type, *parent;
};

char *sysfs_attribute(const char *sysfs, const char *device, const char *name,
                      struct arena *arena) {
    OWNED(memory_drop) char *path = must_format("%s%s/%s", sysfs, device, name);
    OWNED(buf_clear) struct buf text = { 0 };
    if (file_read(AT_FDCWD, path, UEVENT_LIMIT, &text) < 0)
        return NULL;
    if (text.len && text.data[text.len - 1] == '\n')
        buf_set_len(&text, text.len - 1);
    return arena_copy(arena, buf_text(&text));
}

/* sysfs's links are relative, and pass through no other link. */
char *sysfs_link(const char *sysfs, const char *device, const char *name, struct arena *arena) {
    OWNED(memory_drop) char *path = must_format("%s%s/%s", sysfs, device, name);
    char target[PATH_MAX];
    ssize_t len = readlink(path, target, sizeof(target) - 1);
    if (len <= 0)
        return NULL;
    target[len] = '\0';
    char *folder = path + strlen(sysfs), *slash = strrchr(folder, '/');
    const char *rest = target;
    for (*slash = '\0'; text_after(rest, "..") && (slash = strrchr(folder, '/'));) {
        *slash = '\0';
        rest += rest[2] ? 3 : 2;
    }
    return arena_format(arena, "%s%s%s", folder, *rest ? "/" : "", rest);
}

static const char *ancestor_in(const struct naming *naming, const char *device,
                               const char *subsystem, const char *other_subsystem,
                               struct arena *arena) {
    char *path = arena_copy(arena, device);
    for (char *slash; (slash = strrchr(path, '/')) && slash != path;) {
        *slash = '\0';
        const char *link = sysfs_link(naming->sysfs, path, "subsystem", arena);
        if (link && (text_equal(link, subsystem) || text_equal(link, other_subsystem))) {
            const char *name = text_after(path, "/devices/platform/");
            return name ? name : text_after(path, "/devices/");
        }
    }
    return NULL;
}

/* The first so many parts of a path, if more follow. */
static const char *leading_parts(const char *path, unsigned count, struct arena *arena) {
    const char *end = path;
    while (end && count--)
        end = strchr(end + 1, '/');
    return end ? arena_format(arena, "%.*s", (int)(end - path), path) : NULL;
}

static struct controller find_controller(const struct naming *naming, const char *device,
                                         struct arena *arena) {
    static const struct controller by_uuid[] = { { "mmc", "/bus/mmc" },
                                                 { "nvme", "/class/nvme" },
                                                 { "scsi", "/bus/scsi" } };
    const char *below = text_after(device, "/devices/"), *parent = NULL;
    if (!below || text_after(below, "virtual/"))
        return (struct controller){ 0 };
    if (naming->boot_partition_uuid) {
        for (size_t i = 0; i < ARRAY_LEN(by_uuid); i++)
            if ((parent = ancestor_in(naming, device, by_uuid[i].parent, "", arena)))
                return (struct controller){ by_uuid[i].type, parent };
        return (struct controller){ 0 };
    }
    if ((parent = ancestor_in(naming, device, "/bus/platform", "/bus/amba", arena)))
        return (struct controller){ "platform", parent };
    if (text_after(below, "pci"))
        return (struct controller){ "pci", leading_parts(below, 2, arena) };
    if (text_after(below, "vbd-") && below[strlen("vbd-")])
        return (struct controller){ "vbd", leading_parts(below + strlen("vbd-"), 1, arena) };
    return (struct controller){ 0 };
}

static bool is_boot_device(const struct naming *naming, const char *parent) {
    for (size_t i = 0; parent && i < naming->n_boot_devices; i++)
        if (text_equal(naming->boot_devices[i], parent))
            return true;
    return false;
}

static void add_boot_device(struct naming *naming, const char *parent, struct arena *arena) {
    if (parent && *parent && !is_boot_device(naming, parent))
        ARENA_PUSH(arena, naming->boot_devices, naming->n_boot_devices, parent);
}

void naming_notice(struct naming *naming, const struct uevent *event, struct arena *arena) {
    if (naming->boot_partition_uuid && !naming->n_boot_devices &&
        strcasecmp(event->partition_uuid, naming->boot_partition_uuid) == 0)
        add_boot_device(naming, find_controller(naming, event->path, arena).parent, arena);
}

static void add_boot_devices(struct naming *naming, const char *list, const char *separator,
                             struct arena *arena) {
    char *rest = list ? arena_copy(arena, list) : NULL;
    for (char *name; (name = strsep(&rest, separator));) {
        if (*name && name[strlen(name) - 1] == ',')
            name[strlen(name) - 1] = '\0';
        add_boot_device(naming, name, arena);
    }
}

static void add_boot_devices_of_fstab(struct naming *naming, const struct fstab *fstab,
                                      struct arena *arena) {
    for (size_t i = 0; i < fstab->count; i++) {
        const char *type = text_after(fstab->entries[i].source, "/dev/block/");
        const char *parent = type ? strchr(type, '/') : NULL;
        const char *end = parent ? strstr(parent + 1, "/by-name/") : NULL;
        if (end)
            add_boot_device(
                naming, arena_format(arena, "%.*s", (int)(end - parent - 1), parent + 1), arena);
    }
}

static void find_boot_devices(struct naming *naming, struct bootargs *boot,
                              const struct fstab *fstab) {
    struct arena *arena = &boot->arena;
    const char *list = bootarg_find(&boot->bootconfig, "androidboot.boot_devices");
    add_boot_devices(naming,
                     list ? list : bootarg_find(&boot->bootconfig, "androidboot.boot_device"), " ",
                     arena);
    if (naming->n_boot_devices)
        return;
    list = bootarg_find(&boot->cmdline, "androidboot.boot_devices");
    add_boot_devices(naming, list ? list : bootargs_device_tree(boot, "boot_devices"), ",", arena);
    if (naming->n_boot_devices)
        return;
    for (size_t i = 0; i < boot->cmdline.count; i++)
        if (text_equal(boot->cmdline.items[i].key, "androidboot.boot_device"))
            add_boot_device(naming, boot->cmdline.items[i].value, arena);
    if (!naming->n_boot_devices && fstab)
        add_boot_devices_of_fstab(naming, fstab, arena);
}

static void add_aliases(struct naming *naming, const struct bootarg_list *settings,
                        struct arena *arena) {
    const char *map = bootarg_find(settings, "androidboot.partition_map");
    char *rest = map ? arena_copy(arena, map) : NULL;
    for (char *alias; (alias = strsep(&rest, ";"));) {
        const char *name = strsep(&alias, ",");
        if (alias && *alias)
            ARENA_PUSH(arena, naming->aliases.items, naming->aliases.count,
                       (struct bootarg){ name, alias });
    }
}

struct uuid_search {
    struct naming *naming;
    struct arena *arena;
};

static void notice_partition(void *user, const struct uevent *event) {
    struct uuid_search *search = user;
    naming_notice(search->naming, event, search->arena);
}

void naming_load(struct naming *naming, const char *sysfs, struct bootargs *boot,
                 const struct fstab *fstab) {
    const char *uuid = bootarg_find(&boot->bootconfig, "androidboot.boot_part_uuid");
    uuid = uuid ? uuid : bootarg_find(&boot->cmdline, "androidboot.boot_part_uuid");
    *naming = (struct naming){ .sysfs = sysfs, .boot_partition_uuid = uuid && *uuid ? uuid : NULL };
    add_aliases(naming, &boot->cmdline, &boot->arena);
    add_aliases(naming, &boot->bootconfig, &boot->arena);
    if (naming->boot_partition_uuid)
        uevent_scan_class(sysfs, "block", notice_partition,
                          &(struct uuid_search){ naming, &boot->arena });
    else
        find_boot_devices(naming, boot, fstab);
}

/* Names come from disks and from users, and must not lead out of their folder. */
static void add_link(struct device_node *node, const char *folder, const char *name,
                     const char *target, struct arena *arena) {
    struct node_link link = { arena_format(arena, "%s/%s", folder, name ? name : ""), target };
    if (path_is_plain(link.path))
        ARENA_PUSH(arena, node->links, node->n_links, link);
}

static const char *safe_partition_name(const char *name, struct arena *arena) {
    char *safe = arena_copy(arena, name);
    for (char *at = safe; *at; at++)
        if (!isalnum((unsigned char)*at) && !strchr("_-.", *at))
            *at = '_';
    return safe;
}

static void add_block_links(const struct naming *naming, const struct uevent *event,
                            struct device_node *node, struct arena *arena) {
    static const char by_name[] = "/dev/block/by-name";
    const char *sysfs = naming->sysfs, *device = event->path, *base = uevent_base_name(event);
    if (text_after(device, "/devices/virtual/block/dm-")) {
        add_link(node, "/dev/block/mapper", sysfs_attribute(sysfs, device, "dm/name", arena),
                 node->path, arena);
        add_link(node, "/dev/block/mapper/by-uuid",
                 sysfs_attribute(sysfs, device, "dm/uuid", arena), node->path, arena);
        return;
    }
    struct controller controller = find_controller(naming, device, arena);
    if (!controller.parent)
        return;
    const char *folder =
        arena_format(arena, "/dev/block/%s/%s", controller.type, controller.parent);
    bool on_boot_device = is_boot_device(naming, controller.parent);
    add_link(node, folder, base, node->path, arena);
    if (*event->partition_name) {
        const char *name = safe_partition_name(event->partition_name, arena);
        add_link(node, arena_format(arena, "%s/by-name", folder), name, node->path, arena);
        if (on_boot_device)
            add_link(node, by_name, name, node->path, arena);
    } else if (on_boot_device) {
        add_link(node, by_name, event->device_name, node->path, arena);
        add_link(node, by_name, bootarg_find(&naming->aliases, event->device_name), node->path,
                 arena);
    }
    const char *zoned = sysfs_attribute(sysfs, device, "queue/zoned", arena);
    if (zoned && !text_after(zoned, "none")) {
        add_link(node, by_name, "zoned_device", node->path, arena);
        add_link(node, "/dev/sys/block/by-name", "zoned_device",
                 arena_format(arena, "/sys/class/block/%s", base), arena);
    }
}

static const char *character_path(const struct uevent *event, struct arena *arena) {
    const char *name = event->device_name;
    if (text_equal(event->subsystem, "usb") && !*name)
        return arena_format(arena, "/dev/bus/usb/%03d/%03d", event->minor / 128 + 1,
                            event->minor % 128 + 1);
    bool keeps_name = text_equal(event->subsystem, "usb") ||
                      (text_equal(event->subsystem, "misc") &&
                       (text_after(name, "dm-user/") || text_equal(name, "vfio/vfio")));
    if (!keeps_name && text_after(event->subsystem, "usb"))
        return NULL;
    return arena_format(arena, "/dev/%s", keeps_name ? name : uevent_base_name(event));
}

bool naming_name(const struct naming *naming, const struct uevent *event, struct arena *arena,
                 struct device_node *out) {
    *out = (struct device_node){ .block = text_equal(event->subsystem, "block"), .mode = 0600 };
    if (!uevent_has_node(event))
        return false;
    out->number = makedev((unsigned)event->major, (unsigned)event->minor);
    out->path = out->block ? arena_format(arena, "/dev/block/%s", uevent_base_name(event))
                           : character_path(event, arena);
    if (!out->path || !path_is_plain(out->path))
        return false;
    if (out->block)
        add_block_links(naming, event, out, arena);
    return true;
}
