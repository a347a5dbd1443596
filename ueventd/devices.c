#include "ueventd/devices.h"
#include "base/log.h"
#include "state/message.h"
#include "ueventd/effects.h"
#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

void devices_remember(struct map *table, const SavedDevice *device) {
    size_t size = message_size(device);
    struct known_device *known =
        must_alloc(sizeof(*known) + size + strlen(device->path) + strlen(device->parent) + 2);
    uint8_t *record = (uint8_t *)(known + 1);
    char *path = (char *)record + size, *parent = stpcpy(path, device->path) + 1;
    stpcpy(parent, device->parent);
    *known = (struct known_device){ path, parent, { record, saved_device__pack(device, record) } };
    free(map_remove(table, path));
    map_put(table, path, known);
}

void devices_clear(struct map *table) {
    size_t cursor = 0;
    for (struct map_entry *entry; (entry = map_next(table, &cursor));)
        free(entry->value);
    map_clear(table);
}

static SavedDevice *recall(const struct pass *pass, const char *path, struct arena *arena) {
    const struct known_device *known = map_get(pass->table, path);
    return known ? message_unpack(&saved_device__descriptor, known->record, arena) : NULL;
}

static void note_change(struct pass *pass, const char *path) {
    ARENA_PUSH(&pass->arena, pass->changed, pass->n_changed, arena_copy(&pass->arena, path));
}

static void raise_event(struct pass *pass, const char *what, const char *node) {
    ARENA_PUSH(&pass->arena, pass->raised, pass->n_raised,
               arena_format(&pass->arena, "device-%s-%s", what, node));
}

static SavedNode *save_node(const struct device_node *node, struct arena *arena) {
    SavedNode *saved = message_new(&saved_node__descriptor, arena);
    saved->path = (char *)node->path;
    for (size_t i = 0; i < node->n_links; i++) {
        ARENA_PUSH(arena, saved->links, saved->n_links, (char *)node->links[i].path);
        ARENA_PUSH(arena, saved->links, saved->n_links, (char *)node->links[i].target);
    }
    return saved;
}

static bool has_link(const struct device_node *node, const char *path) {
    for (size_t i = 0; node && i < node->n_links; i++)
        if (text_equal(node->links[i].path, path))
            return true;
    return false;
}

/* The saved node, without the links that its successor has too. */
static struct device_node restore_node(const SavedDevice *device, const SavedNode *saved,
                                       const struct device_node *successor, struct arena *arena) {
    struct device_node node = { .path = saved->path,
                                .block = text_equal(device->subsystem, "block"),
                                .number =
                                    makedev((unsigned)device->major, (unsigned)device->minor) };
    for (size_t i = 0; i + 1 < saved->n_links; i += 2)
        if (!has_link(successor, saved->links[i]))
            ARENA_PUSH(arena, node.links, node.n_links,
                       (struct node_link){ saved->links[i], saved->links[i + 1] });
    return node;
}

/* Takes away what the device had and no longer should, and marks the planned nodes that stay. */
static void retire_nodes(struct pass *pass, const SavedDevice *old, const struct device_node *plan,
                         size_t count, bool *stays, struct arena *arena) {
    for (size_t i = 0; i < old->n_nodes; i++) {
        dev_t number = makedev((unsigned)old->major, (unsigned)old->minor);
        size_t same = 0;
        while (same < count &&
               (plan[same].number != number || !text_equal(plan[same].path, old->nodes[i]->path)))
            same++;
        struct device_node node =
            restore_node(old, old->nodes[i], same < count ? &plan[same] : NULL, arena);
        if (same < count) {
            stays[same] = !map_get(&pass->removed_nodes, node.path);
            if (node.n_links)
                effect_remove_links(&node);
        } else {
            effect_remove_node(&node);
            raise_event(pass, "removed", node.path);
            /* After lost events, another device may have taken over the name and number. */
            map_put(&pass->removed_nodes, arena_copy(&pass->arena, node.path), pass);
        }
    }
}

/* Brings the nodes from what `old` had to what they should be. With renew, those that stay get
 * their owner and mode again. */
static void update_nodes(struct pass *pass, const struct uevent *event, const char *driver,
                         const SavedDevice *old, bool renew, SavedDevice *now,
                         struct arena *arena) {
    struct device_node plan[NODES_PER_DEVICE];
    bool stays[NODES_PER_DEVICE] = { false };
    size_t count = rulebook_plan(pass->book, &pass->naming, event, driver, arena, plan);
    if (old)
        retire_nodes(pass, old, plan, count, stays, arena);
    for (size_t i = 0; i < count; i++) {
        struct diag diag;
        int r = 0;
        if (!stays[i] || renew)
            r = effect_make_node(&plan[i], &diag);
        else if (plan[i].n_links)
            r = effect_make_links(&plan[i], &diag);
        if (r < 0)
            log_line(r == -EEXIST ? LOG_LEVEL_WARNING : LOG_LEVEL_ERROR, "%s", diag.text);
        if (r < 0 && !stays[i])
            continue;
        ARENA_PUSH(arena, now->nodes, now->n_nodes, save_node(&plan[i], arena));
        if (!stays[i]) {
            map_remove(&pass->removed_nodes, plan[i].path);
            raise_event(pass, "added", plan[i].path);
        }
    }
}

static void store(struct pass *pass, const SavedDevice *device) {
    OWNED(buf_clear) struct buf record = { 0 };
    const struct known_device *known = map_get(pass->table, device->path);
    if (known)
        message_pack(device, &record);
    if (!known || !span_equal(known->record, buf_span(&record))) {
        devices_remember(pass->table, device);
        note_change(pass, device->path);
    }
}

/* Returns whether any rule is for this device. */
static bool set_attributes(const struct pass *pass, const struct uevent *event) {
    const DeviceRules *rules = pass->book->rules;
    bool any = false;
    for (size_t i = 0; i < rules->n_attributes; i++) {
        const DeviceRule *rule = rules->attributes[i];
        if (!rule_fits_device(rule, event))
            continue;
        any = true;
        OWNED(memory_drop) char *path = must_format("/sys%s/%s", event->path, rule->attribute);
        int r = effect_set_attribute(path, rule->mode, rule->uid, rule->gid);
        if (r < 0 && r != -ENOENT)
            log_error("can't set the owner and mode of %s: %s", path, strerror(-r));
    }
    return any;
}

static bool want_module(struct pass *pass, const struct uevent *event) {
    if (!pass->book->rules->modalias || !*event->modalias)
        return false;
    ARENA_PUSH(&pass->arena, pass->aliases, pass->n_aliases,
               arena_copy(&pass->arena, event->modalias));
    return true;
}

static void want_firmware(void *user, const struct uevent *event) {
    struct pass *pass = user;
    if (*event->firmware && text_equal(event->subsystem, "firmware"))
        ARENA_PUSH(&pass->arena, pass->firmware, pass->n_firmware,
                   (struct firmware_wish){ arena_copy(&pass->arena, event->path),
                                           arena_copy(&pass->arena, event->firmware) });
}

static void notice_usb_controller(void *user, const struct uevent *event) {
    struct pass *pass = user;
    if (!pass->usb_controller && text_equal(event->subsystem, "udc"))
        pass->usb_controller = arena_copy(&pass->arena, uevent_base_name(event));
}

static SavedDevice describe_device(const struct uevent *event) {
    SavedDevice device = SAVED_DEVICE__INIT;
    device.path = (char *)event->path;
    device.subsystem = (char *)event->subsystem;
    device.device_name = (char *)event->device_name;
    device.major = event->major;
    device.minor = event->minor;
    return device;
}

/* Notes the device's parent, if a driver section could matter, and returns the parent's driver. */
static const char *find_driver(const struct pass *pass, const struct uevent *event,
                               SavedDevice *device, struct arena *arena) {
    if (!pass->book->rules->n_drivers || !uevent_has_node(event) ||
        text_equal(event->subsystem, "block"))
        return "";
    char *parent = sysfs_link(pass->naming.sysfs, event->path, "device", arena);
    const char *driver = parent ? sysfs_link(pass->naming.sysfs, parent, "driver", arena) : NULL;
    if (parent)
        device->parent = parent;
    return driver ? basename(driver) : "";
}

/* With renew, all is done as for a new device. Otherwise only names are brought up to date. */
static void add_device(struct pass *pass, const struct uevent *event, bool renew) {
    OWNED(arena_clear) struct arena arena = { 0 };
    const SavedDevice *old = recall(pass, event->path, &arena);
    SavedDevice now = describe_device(event);
    bool worth_keeping = old || uevent_has_node(event);
    if (!old || renew) {
        worth_keeping |= set_attributes(pass, event);
        worth_keeping |= want_module(pass, event);
    }
    naming_notice(&pass->naming, event, &pass->arena);
    update_nodes(pass, event, find_driver(pass, event, &now, &arena), old, renew, &now, &arena);
    if (worth_keeping)
        store(pass, &now);
}

static void forget_device(struct pass *pass, const char *path) {
    OWNED(arena_clear) struct arena arena = { 0 };
    const SavedDevice *old = recall(pass, path, &arena);
    if (old)
        retire_nodes(pass, old, NULL, 0, NULL, &arena);
    note_change(pass, path);
    free(map_remove(pass->table, path));
}

static void remove_device(struct pass *pass, const struct uevent *event) {
    if (map_get(pass->table, event->path)) {
        forget_device(pass, event->path);
        return;
    }
    /* The first stage may have made it. */
    OWNED(arena_clear) struct arena arena = { 0 };
    struct device_node plan[NODES_PER_DEVICE];
    size_t count = rulebook_plan(pass->book, &pass->naming, event, "", &arena, plan);
    for (size_t i = 0; i < count; i++) {
        effect_remove_node(&plan[i]);
        map_put(&pass->removed_nodes, arena_copy(&pass->arena, plan[i].path), pass);
    }
}

/* The paths of the known devices with this parent, or of all with NULL, followed by NULL. */
static char **list_known(const struct pass *pass, const char *parent, struct arena *arena) {
    char **paths = NULL;
    size_t cursor = 0, count = 0;
    for (struct map_entry *entry; (entry = map_next(pass->table, &cursor));)
        if (!parent || text_equal(((struct known_device *)entry->value)->parent, parent))
            ARENA_PUSH(arena, paths, count, arena_copy(arena, entry->key));
    ARENA_PUSH(arena, paths, count, NULL);
    return paths;
}

static void rebind_children(struct pass *pass, const char *parent, const char *driver) {
    OWNED(arena_clear) struct arena arena = { 0 };
    for (char **path = list_known(pass, parent, &arena); *path; path++) {
        const SavedDevice *old = recall(pass, *path, &arena);
        struct uevent event = { .path = old->path,
                                .subsystem = old->subsystem,
                                .device_name = old->device_name,
                                .partition_name = "",
                                .major = old->major,
                                .minor = old->minor };
        SavedDevice now = describe_device(&event);
        now.parent = old->parent;
        update_nodes(pass, &event, driver, old, false, &now, &arena);
        store(pass, &now);
    }
}

static void relabel_device(const struct uevent *event) {
    OWNED(memory_drop) char *path = must_format("/sys%s", event->path);
    struct diag diag;
    int r = effect_relabel(path, true, &diag);
    if (r < 0 && r != -ENOENT)
        log_warning("%s", diag.text);
}

void pass_handle(struct pass *pass, const struct uevent *event) {
    const char *action = event->action;
    bool binds = text_equal(action, "bind");
    if (text_equal(action, "add")) {
        relabel_device(event);
        add_device(pass, event, true);
        want_firmware(pass, event);
        notice_usb_controller(pass, event);
    } else if (text_equal(action, "remove")) {
        remove_device(pass, event);
    } else if (binds || text_equal(action, "change") || text_equal(action, "online")) {
        relabel_device(event);
        set_attributes(pass, event);
        if (!binds)
            want_module(pass, event);
        /* A device-mapper device gets its name after it is added. */
        if (text_after(event->path, "/devices/virtual/block/dm-") && uevent_has_node(event))
            add_device(pass, event, false);
    } else if (text_equal(action, "move")) {
        pass->wants_scan |= uevent_has_node(event);
    }
    if (pass->book->rules->n_drivers && (binds || text_equal(action, "unbind")))
        rebind_children(pass, event->path, binds ? event->driver : "");
}

static void take_found_device(void *user, const struct uevent *event) {
    struct pass *pass = user;
    if (!pass->only_paths || !map_get(pass->table, event->path))
        add_device(pass, event, pass->replay);
    else if (pass->replay)
        set_attributes(pass, event);
}

static void forget_absent_devices(struct pass *pass) {
    OWNED(arena_clear) struct arena arena = { 0 };
    for (char **path = list_known(pass, NULL, &arena); *path; path++)
        if (access(arena_format(&arena, "%s%s", pass->naming.sysfs, *path), F_OK) < 0 &&
            errno == ENOENT)
            forget_device(pass, *path);
}

void pass_scan(struct pass *pass) {
    const DeviceRules *rules = pass->book->rules;
    const char *sysfs = pass->naming.sysfs;
    forget_absent_devices(pass);
    if (rules->modalias)
        uevent_scan_all(sysfs, true, take_found_device, pass);
    else
        uevent_scan_nodes(sysfs, take_found_device, pass);
    pass->only_paths = true;
    if (!rules->modalias && rules->n_attributes)
        uevent_scan_all(sysfs, false, take_found_device, pass);
    uevent_scan_class(sysfs, "firmware", want_firmware, pass);
    uevent_scan_class(sysfs, "udc", notice_usb_controller, pass);
}

static void notice_partition(void *user, const struct uevent *event) {
    struct pass *pass = user;
    naming_notice(&pass->naming, event, &pass->arena);
}

void pass_begin(struct pass *pass) {
    umask(0);
    pass->naming = rulebook_naming(pass->book, &pass->arena);
    /* The boot partition was not there at coldboot, and may have come since. */
    if (pass->naming.boot_partition_uuid && !pass->naming.n_boot_devices)
        uevent_scan_class(pass->naming.sysfs, "block", notice_partition, pass);
}

void pass_clear(struct pass *pass) {
    map_clear(&pass->removed_nodes);
    arena_clear(&pass->arena);
    *pass = (struct pass){ 0 };
}
