#include "props/boot.h"
#include "base/number.h"
#include <stdlib.h>

struct assignment {
    const char *name, *value;
    struct prop_place place;
};

/* What the files say so far: a later line replaces an earlier one. */
struct gathered {
    const struct prop_boot *boot;
    struct map assignments;
    struct arena arena;
    const char *file; /* the arena's copy of the last file's name */
};

unsigned prop_boot_vendor_version(const struct prop_files *files) {
    OWNED(buf_clear) struct buf version = { 0 };
    OWNED(buf_clear) struct buf policy = { 0 };
    if (!prop_file_read(files, "/vendor/etc/selinux/plat_sepolicy_vers.txt", &version) ||
        !prop_file_read(files, "/system/etc/selinux/plat_sepolicy.cil", &policy))
        return VENDOR_VERSION_NEWEST;
    unsigned long number = strtoul(buf_text(&version), NULL, 10);
    return number > 0 && number < VENDOR_VERSION_NEWEST ? (unsigned)number : VENDOR_VERSION_NEWEST;
}

static bool load_contexts_file(const struct prop_files *files, const char *path,
                               struct prop_contexts *contexts) {
    OWNED(buf_clear) struct buf text = { 0 };
    if (!prop_file_read(files, path, &text))
        return false;
    prop_contexts_parse(contexts, path, buf_span(&text), files->problem, files->user);
    return true;
}

void prop_boot_load_contexts(const struct prop_files *files, struct prop_contexts *contexts) {
    static const char *const paths[] = {
        "/system/etc/selinux/plat_property_contexts",
        "/system_ext/etc/selinux/system_ext_property_contexts",
        "/vendor/etc/selinux/vendor_property_contexts",
        "/product/etc/selinux/product_property_contexts",
        "/odm/etc/selinux/odm_property_contexts",
    };
    contexts->any_word_is_prefix = prop_boot_vendor_version(files) < 30;
    bool in_root = !load_contexts_file(files, paths[0], contexts) &&
                   load_contexts_file(files, strrchr(paths[0], '/'), contexts);
    for (size_t i = 1; i < ARRAY_LEN(paths); i++)
        load_contexts_file(files, in_root ? strrchr(paths[i], '/') : paths[i], contexts);
    load_contexts_file(files, "/dev/selinux/apex_property_contexts", contexts);
}

static void gather(void *target, const char *name, const char *value, struct prop_place place) {
    struct gathered *gathered = target;
    const struct prop_boot *boot = gathered->boot;
    struct diag diag;
    if (boot->check && boot->check(boot->files.user, name, value, place, &diag) < 0) {
        boot->files.problem(boot->files.user, place, diag.text);
        return;
    }
    if (!gathered->file || !text_equal(gathered->file, place.file))
        gathered->file = arena_copy(&gathered->arena, place.file);
    struct assignment *assignment = arena_alloc(&gathered->arena, sizeof(*assignment));
    assignment->name = arena_copy(&gathered->arena, name);
    assignment->value = arena_copy(&gathered->arena, value);
    assignment->place = (struct prop_place){ gathered->file, place.line };
    map_put(&gathered->assignments, assignment->name, assignment);
}

static bool load(struct gathered *gathered, const char *path) {
    return prop_file_load(&gathered->boot->files, path, gather, gathered);
}

static void load_partition(struct gathered *gathered, const char *partition, uint64_t last_sdk) {
    struct arena *arena = &gathered->arena;
    if (load(gathered, arena_format(arena, "/%s/etc/build.prop", partition)))
        return;
    load(gathered, arena_format(arena, "/%s/default.prop", partition));
    load(gathered, arena_format(arena, "/%s/build.prop", partition));
    const struct assignment *sdk =
        map_get(&gathered->assignments, arena_format(arena, "ro.%s.build.version.sdk", partition));
    const struct prop_files *files = &gathered->boot->files;
    if (sdk && text_after(sdk->place.file + 1, partition) &&
        parse_uint(sdk->value, last_sdk, &(uint64_t){ 0 }) < 0)
        files->problem(files->user, sdk->place,
                       arena_format(arena,
                                    "Android wants this file at /%s/etc/build.prop for SDK %s",
                                    partition, sdk->value));
}

static int by_name(const void *a, const void *b) {
    return strcmp(((const struct assignment *)a)->name, ((const struct assignment *)b)->name);
}

static void store_gathered(struct gathered *gathered) {
    size_t count = 0, cursor = 0;
    struct assignment *sorted =
        arena_alloc(&gathered->arena, (gathered->assignments.count + 1) * sizeof(*sorted));
    for (struct map_entry *entry; (entry = map_next(&gathered->assignments, &cursor));)
        sorted[count++] = *(struct assignment *)entry->value;
    qsort(sorted, count, sizeof(*sorted), by_name);
    const struct prop_boot *boot = gathered->boot;
    for (size_t i = 0; i < count; i++)
        if (!boot->get || !boot->get(boot->files.user, sorted[i].name))
            boot->set(boot->files.user, sorted[i].name, sorted[i].value, sorted[i].place);
}

void prop_boot_load_files(const struct prop_boot *boot) {
    struct gathered gathered = { .boot = boot };
    if (boot->legacy)
        load(&gathered, "/default.prop");
    if (boot->recovery)
        load(&gathered, "/prop.default");
    load(&gathered, "/second_stage_resources/system/etc/ramdisk/build.prop");
    load(&gathered, "/system/build.prop");
    load_partition(&gathered, "system_ext", 30);
    load(&gathered, "/system_dlkm/etc/build.prop");
    load(&gathered, "/vendor/default.prop");
    load(&gathered, "/vendor/build.prop");
    load(&gathered, "/vendor_dlkm/etc/build.prop");
    load(&gathered, "/odm_dlkm/etc/build.prop");
    load_partition(&gathered, "odm", 28);
    load_partition(&gathered, "product", 30);
    load(&gathered, "/debug_ramdisk/adb_debug.prop");
    store_gathered(&gathered);
    map_clear(&gathered.assignments);
    arena_clear(&gathered.arena);
}
