#include "storage/mount_watch.h"
#include "base/folder.h"
#include "base/log.h"
#include "daemon/daemon.h"
#include "fstab/effects.h"
#include "props/props.h"
#include "props/rules.h"
#include "proto/propd.pb-c.h"
#include "storage/shared.h"
#include <event2/event.h>
#include <fcntl.h>

#define PREFIX "dev.mnt."
enum { DEEPEST_STACK = 16 };

struct mount_watch {
    struct daemon *daemon;
    struct event *changed;
    struct arena arena;
    struct map published; /* from a name to its value, both in the arena */
};

static void add_properties(const struct mount *mount, struct arena *arena, struct map *out) {
    const char *link = arena_format(arena, "/sys/dev/block/%u:%u", mount->major, mount->minor);
    const char *folder = real_path(mount->major ? link : mount->source, arena);
    const char *device = basename(folder);
    if (folder == link || text_after(device, "loop"))
        return;
    /* Below device-mapper devices lies a partition, and sysfs keeps that inside its disk. */
    folder = real_path(arena_format(arena, "/sys/class/block/%s", device), arena);
    for (int depth = 0; depth < DEEPEST_STACK; depth++) {
        const char *list = arena_format(arena, "%s%s/slaves", disk_root(), folder);
        const char *slave = *folder_list(AT_FDCWD, list, DT_UNKNOWN, arena);
        if (!slave)
            break;
        folder = real_path(arena_format(arena, "/sys/class/block/%s", slave), arena);
    }
    const char *disk = folder;
    if (wait_for_path(arena_format(arena, "%s/partition", folder), 0))
        disk = real_path(arena_format(arena, "%s/..", folder), arena);

    char *suffix = arena_copy(arena, mount->point[1] ? mount->point : "/root");
    for (char *slash = suffix; (slash = strchr(slash, '/'));)
        *slash = '.';
    const struct bootarg values[] = { { "dev", device },
                                      { "rootdisk", basename(disk) },
                                      { "blk", basename(folder) } };
    for (size_t i = 0; i < ARRAY_LEN(values); i++) {
        const char *name = arena_format(arena, PREFIX "%s%s", values[i].key, suffix);
        if (prop_name_valid(name))
            map_put(out, name, (char *)values[i].value);
    }
}

void mount_properties(const struct mount_table *table, struct arena *arena, struct map *out) {
    for (const struct mount *mount = table->mounts; mount < table->mounts + table->count; mount++)
        if ((text_after(mount->source, "/dev/block/") || text_equal(mount->source, "/dev/root")) &&
            *mount->point == '/' && !text_after(mount->point, "/apex/"))
            add_properties(mount, arena, out);
}

static void publish(struct mount_watch *watch, const char *name, const char *value) {
    SetProperty set = SET_PROPERTY__INIT;
    set.name = bytes_of(name);
    set.value = bytes_of(value);
    PropdRequest request = PROPD_REQUEST__INIT;
    request.body_case = PROPD_REQUEST__BODY_SET;
    request.set = &set;
    daemon_notify(watch->daemon, PROCESS__PROPD, &request);
}

static void catch_up(struct mount_watch *watch) {
    OWNED(mount_table_clear) struct mount_table table = mount_table_read();
    OWNED(map_clear) struct map wanted = { 0 };
    struct arena kept = { 0 };
    struct map now = { 0 };
    mount_properties(&table, &table.arena, &wanted);
    size_t cursor = 0;
    for (struct map_entry *entry; (entry = map_next(&wanted, &cursor));) {
        const char *old = map_remove(&watch->published, entry->key);
        if (!old || !text_equal(old, entry->value))
            publish(watch, entry->key, entry->value);
        map_put(&now, arena_copy(&kept, entry->key), arena_copy(&kept, entry->value));
    }
    cursor = 0;
    for (struct map_entry *entry; (entry = map_next(&watch->published, &cursor));)
        publish(watch, entry->key, "");
    map_clear(&watch->published);
    arena_clear(&watch->arena);
    watch->published = now;
    watch->arena = kept;
}

static void on_change(UNUSED evutil_socket_t fd, UNUSED short what, void *user) {
    struct mount_watch *watch = user;
    catch_up(watch);
    daemon_end_turn(watch->daemon);
}

/* The store shows what a predecessor published, so nothing needs saving. */
static void recall_property(void *user, struct prop prop) {
    struct mount_watch *watch = user;
    struct prop_value copy;
    const char *value = text_after(prop_name(prop), PREFIX) ? prop_read(prop, &copy) : "";
    if (*value)
        map_put(&watch->published, arena_copy(&watch->arena, prop_name(prop)),
                arena_copy(&watch->arena, value));
}

void mount_watch_start(struct daemon *daemon) {
    static struct mount_watch watch;
    const struct board *board = daemon_board(daemon);
    if (board->system != SYSTEM_DEVICE)
        return;
    int fd = open("/proc/self/mountinfo", O_RDONLY | O_CLOEXEC);
    if (fd < 0) {
        log_warning("dev.mnt.* is not set: can't read /proc/self/mountinfo: %m");
        return;
    }
    watch.daemon = daemon;
    /* At the boot's start propd may still be building the store, which has none of these yet. */
    if ((board->processes[PROCESS__PROPD].serving || board->processes[PROCESS__PROPD].starts > 1) &&
        props_reader())
        prop_reader_each(props_reader(), recall_property, &watch);
    catch_up(&watch);
    /* The file is always readable, and has an edge at each change. */
    watch.changed =
        event_new(daemon_loop(daemon), fd, EV_READ | EV_ET | EV_PERSIST, on_change, &watch);
    event_add(watch.changed, NULL);
}

/* The change is on the loop before the first ping is, so the watch has sent its sets by the time of
 * that reply. The link keeps its order, so they are stored by the time of the second. */
void await_mount_properties(struct command *command) {
    Empty empty = EMPTY__INIT;
    PropdRequest request = PROPD_REQUEST__INIT;
    request.body_case = PROPD_REQUEST__BODY_PING;
    request.ping = &empty;
    struct diag ignored;
    for (int i = 0; i < 2 && command->system == SYSTEM_DEVICE; i++)
        (void)command_request(command, PROCESS__PROPD, &request, &ignored);
}
