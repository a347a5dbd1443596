#include "ueventd/rulebook.h"
#include "base/log.h"
#include "props/props.h"
#include "state/message.h"
#include "ueventd/effects.h"
#include <sys/sysmacros.h>

enum { RECORD_RULES = 1, RECORD_NAMING };

static void get_property(UNUSED void *user, const char *name, struct buf *value) {
    struct prop_value copy;
    buf_add_text(value, props_get_or(name, "", &copy));
}

static void log_finding(UNUSED void *user, const struct rc_finding *finding) {
    enum log_level level = finding->severity == RC_ERROR ? LOG_LEVEL_ERROR : LOG_LEVEL_WARNING;
    if (finding->line)
        log_line(level, "%s:%u: %s", finding->file, finding->line, finding->text);
    else
        log_line(level, "%s", finding->text);
}

static SavedNaming *read_naming(bool legacy, struct arena *arena) {
    OWNED(bootargs_clear) struct bootargs boot = { 0 };
    OWNED(fstab_clear) struct fstab fstab = { 0 };
    struct naming naming;
    effect_read_boot(&boot, &fstab, legacy);
    naming_load(&naming, arena_format(&boot.arena, "%s/sys", effect_root()), &boot, &fstab);

    SavedNaming saved = SAVED_NAMING__INIT;
    if (naming.boot_partition_uuid)
        saved.boot_partition_uuid = (char *)naming.boot_partition_uuid;
    saved.boot_devices = (char **)naming.boot_devices;
    saved.n_boot_devices = naming.n_boot_devices;
    for (size_t i = 0; i < naming.aliases.count; i++) {
        const struct bootarg *alias = &naming.aliases.items[i];
        ARENA_PUSH(&boot.arena, saved.aliases, saved.n_aliases, (char *)alias->key);
        ARENA_PUSH(&boot.arena, saved.aliases, saved.n_aliases, (char *)alias->value);
    }
    return message_copy(&saved, arena);
}

void rulebook_read(struct rulebook *book, bool legacy) {
    struct users users = { .etc_first = props_equal("ro.splitinit.users", "etc"),
                           .root = effect_root() };
    book->rules = message_new(&device_rules__descriptor, &book->arena);
    rules_load_boot(&(struct rules_loader){ .rules = book->rules,
                                            .arena = &book->arena,
                                            .users = &users,
                                            .files = rc_disk_files(effect_root()),
                                            .properties = { .get = get_property },
                                            .legacy = legacy,
                                            .on_finding = log_finding });
    book->saved_naming = read_naming(legacy, &book->arena);
}

void rulebook_save(const struct rulebook *book, struct state *state, uint16_t kind) {
    state_put(state, kind, RECORD_RULES, book->rules);
    state_put(state, kind, RECORD_NAMING, book->saved_naming);
}

bool rulebook_restore(struct rulebook *book, const struct state *state, uint16_t kind) {
    struct arena *arena = &book->arena;
    DeviceRules *rules = state_get(state, kind, RECORD_RULES, &device_rules__descriptor, arena);
    SavedNaming *naming = state_get(state, kind, RECORD_NAMING, &saved_naming__descriptor, arena);
    book->rules = rules ? rules : message_new(&device_rules__descriptor, arena);
    book->saved_naming = naming ? naming : message_new(&saved_naming__descriptor, arena);
    return rules && naming;
}

struct naming rulebook_naming(const struct rulebook *book, struct arena *arena) {
    const SavedNaming *saved = book->saved_naming;
    struct naming naming = { .sysfs = arena_format(arena, "%s/sys", effect_root()) };
    if (*saved->boot_partition_uuid)
        naming.boot_partition_uuid = saved->boot_partition_uuid;
    for (size_t i = 0; i < saved->n_boot_devices; i++)
        ARENA_PUSH(arena, naming.boot_devices, naming.n_boot_devices, saved->boot_devices[i]);
    for (size_t i = 0; i + 1 < saved->n_aliases; i += 2)
        ARENA_PUSH(arena, naming.aliases.items, naming.aliases.count,
                   (struct bootarg){ saved->aliases[i], saved->aliases[i + 1] });
    return naming;
}

static bool name_by_section(const NodeSection *section, const char *sysfs,
                            const struct uevent *event, struct arena *arena,
                            struct device_node *out) {
    const char *name = NULL;
    if (section->naming == NODE_SECTION__NAMING__SYS_NAME)
        name = sysfs_attribute(sysfs, event->path, "name", arena);
    if (!name && section->naming != NODE_SECTION__NAMING__DEVPATH)
        name = event->device_name;
    *out = (struct device_node){
        .path = arena_format(arena, "%s/%s", section->folder,
                             name && *name ? name : uevent_base_name(event)),
        .number = makedev((unsigned)event->major, (unsigned)event->minor),
        .mode = 0600,
    };
    if (!path_is_plain(out->path))
        log_error("%s gets no node: %s is not a plain path", event->path, out->path);
    return path_is_plain(out->path);
}

static bool rule_fits_node(const DeviceRule *rule, const struct device_node *node) {
    for (size_t i = 0; i < node->n_links; i++)
        if (pattern_matches(rule->pattern, rule->crosses_slashes, node->links[i].path))
            return true;
    return pattern_matches(rule->pattern, rule->crosses_slashes, node->path);
}

static void apply_last_rule(const DeviceRules *rules, struct device_node *node) {
    for (size_t i = rules->n_nodes; i-- && !node->has_rule;) {
        const DeviceRule *rule = rules->nodes[i];
        if (rule_fits_node(rule, node)) {
            node->has_rule = true;
            node->mode = rule->mode;
            node->uid = rule->uid;
            node->gid = rule->gid;
        }
    }
}

size_t rulebook_plan(const struct rulebook *book, const struct naming *naming,
                     const struct uevent *event, const char *driver, struct arena *arena,
                     struct device_node out[static NODES_PER_DEVICE]) {
    const DeviceRules *rules = book->rules;
    const NodeSection *by_subsystem = NULL, *by_driver = NULL;
    if (!uevent_has_node(event))
        return 0;
    if (!text_equal(event->subsystem, "block")) {
        by_subsystem = section_named(rules->subsystems, rules->n_subsystems, event->subsystem);
        by_driver = section_named(rules->drivers, rules->n_drivers, driver);
    }
    size_t count = by_subsystem ? name_by_section(by_subsystem, naming->sysfs, event, arena, out)
                                : naming_name(naming, event, arena, out);
    const char *boot_id =
        count && text_equal(event->device_name, "ashmem")
            ? sysfs_attribute(effect_root(), "/proc/sys/kernel/random", "boot_id", arena)
            : NULL;
    if (boot_id) {
        out[count] = out[0];
        out[count++].path = arena_format(arena, "%s%s", out[0].path, boot_id);
    }
    if (by_driver && name_by_section(by_driver, naming->sysfs, event, arena, &out[count]) &&
        (!count || !text_equal(out[count].path, out[0].path)))
        count++;
    for (size_t i = 0; i < count; i++)
        apply_last_rule(rules, &out[i]);
    return count;
}
