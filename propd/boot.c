/* The first start: making the store, and filling it before anyone can read it. */
#include "base/log.h"
#include "base/number.h"
#include "propd/grants.h"
#include "propd/work.h"
#include "props/info.h"
#include "rc/expand.h"
#include "rc/loader.h"
#include <errno.h>
#include <stdlib.h>
#include <sys/utsname.h>

#define BOOT_PROPS_FILE "/splitinit/boot-props"
/* Where init keeps a ramdisk's, when it switches to another root. */
#define RAMDISK_BOOT_PROPS_FILE "/dev/.splitinit/boot-props"
/* A process that lists the properties maps every area. */
enum { ADDRESS_SPACE_OF_32_BITS = 256 * 1024 * 1024 };

/* The user of the callbacks below, and of boot_access(). */
struct loader {
    struct propd *propd;
    struct arena arena;
    struct prop_value copy;
};

static struct prop_reader *reader_of(void *user) {
    return prop_store_reader((*(struct propd **)user)->store);
}

static int read_file(UNUSED void *user, const char *path, struct buf *out, struct diag *diag) {
    return propd_read_file(path, PROP_FILE_LIMIT, out, diag);
}

static void problem(UNUSED void *user, struct prop_place place, const char *message) {
    if (place.line)
        log_error("%s:%u: %s", place.file, place.line, message);
    else if (strstr(message, place.file))
        log_error("%s", message);
    else
        log_error("%s: %s", place.file, message);
}

static void append_value(void *user, const char *name, struct buf *out) {
    struct prop_value copy;
    const char *value = prop_reader_get(reader_of(user), name, &copy);
    buf_add_text(out, value ? value : "");
}

static int expand(void *user, const char *text, struct buf *out, struct diag *diag) {
    return rc_expand(text, &(struct rc_properties){ append_value, user }, false, out, diag);
}

static int check_line(void *user, const char *name, const char *value, struct prop_place place,
                      struct diag *diag) {
    const struct propd *propd = *(struct propd **)user;
    struct set set = { .caller.process = PROCESS__PROPD,
                       .context = access_context_of_file(propd, place.file) };
    int r = access_check(propd, &set, name, diag);
    if (r == 0)
        r = prop_type_check(name, prop_reader_type(reader_of(user), span_of(name)), value, diag);
    return r < 0 ? r : prop_value_check(name, span_of(value), diag);
}

static bool exists(UNUSED void *user, const char *path) {
    return propd_file_exists(path);
}

static bool is_legacy(void *user) {
    return rc_dialect_is_legacy(&(struct rc_files){ .exists = exists },
                                &(struct rc_properties){ append_value, user });
}

struct prop_boot boot_access(struct propd **user) {
    return (struct prop_boot){ .files = { user, read_file, expand, problem },
                               .check = check_line,
                               .recovery = propd_file_exists("/system/bin/recovery"),
                               .legacy = is_legacy(user) };
}

static const char *get(void *user, const char *name) {
    return prop_reader_get(reader_of(user), name, &((struct loader *)user)->copy);
}

static void store(void *user, const char *name, const char *value, struct prop_place place) {
    struct loader *loader = user;
    struct propd *propd = loader->propd;
    struct diag diag;
    int r = prop_name_check(span_of(name), &diag);
    if (r == 0 && prop_is_request(name))
        r = diag_fail(&diag, -EINVAL, "%s can't be set before the boot", name);
    if (r == 0)
        r = set_check_value(propd, name, span_of(value), &diag);
    if (r == 0)
        r = prop_store_set(propd->store, name, value, &diag);
    if (r == 0)
        change_note_setter(
            propd, &(struct set){ .name = name, .caller.process = PROCESS__PROPD, .place = place });
    else if (r == -EROFS)
        log_debug("%s:%u: %s keeps its earlier value", place.file, place.line, name);
    else
        problem(user, place, diag.text);
    daemon_show_progress(propd->daemon);
}

static void load_boot_props(struct loader *loader, const struct prop_files *files,
                            const char *path) {
    OWNED(buf_clear) struct buf text = { 0 };
    struct prop_place place = { "--prop", 0 };
    if (!prop_file_read(files, path, &text))
        return;
    for (size_t at = 0; at < text.len; at += strlen(text.data + at) + 1) {
        char *name = arena_copy(&loader->arena, text.data + at), *value = strchr(name, '=');
        if (!value) {
            problem(loader, place, arena_format(&loader->arena, "want NAME=VALUE, got '%s'", name));
            continue;
        }
        *value++ = '\0';
        if (!get(loader, name))
            store(loader, name, value, place);
    }
}

static void store_bootargs(struct loader *loader, struct bootarg_list list, const char *prefix,
                           const char *source) {
    for (size_t i = 0; i < list.count; i++) {
        const char *key = text_after(list.items[i].key, prefix);
        if (key)
            store(loader, arena_format(&loader->arena, "ro.boot.%s", key), list.items[i].value,
                  (struct prop_place){ source, 0 });
    }
}

static void load_bootargs(struct loader *loader) {
    OWNED(bootargs_clear) struct bootargs boot = { 0 };
    propd_load_bootargs(&boot);
    store_bootargs(loader, bootargs_device_tree_settings(&boot), "", "the device tree");
    store_bootargs(loader, boot.cmdline, "androidboot.", "the kernel's command line");
    store_bootargs(loader, boot.bootconfig, "androidboot.", "bootconfig");
}

static void store_own_values(struct loader *loader) {
    struct prop_place place = { "propd", 0 };
    struct utsname system;
    store(loader, "ro.property_service.version", "2", place);
    if (uname(&system) < 0)
        return;
    char *minor;
    unsigned long major = strtoul(system.release, &minor, 10);
    if (*minor == '.')
        store(loader, "ro.kernel.version",
              arena_format(&loader->arena, "%lu.%lu", major, strtoul(minor + 1, NULL, 10)), place);
}

static void store_time(struct loader *loader, const char *name, uint64_t time) {
    store(loader, name, arena_format(&loader->arena, "%ju", (uintmax_t)time),
          (struct prop_place){ "early boot", 0 });
}

static bool inherited_time(const char *variable, uint64_t *out) {
    const char *text = getenv(variable);
    return text && parse_uint(text, UINT64_MAX, out) == 0;
}

/* init hands these over in the environment, under Android's names. */
static void store_early_boot_values(struct loader *loader) {
    uint64_t second_stage = daemon_board(loader->propd->daemon)->boot_time;
    uint64_t first_stage = second_stage, selinux, modules;
    bool had_first_stage = inherited_time("FIRST_STAGE_STARTED_AT", &first_stage);
    store_time(loader, "ro.boottime.init", first_stage);
    if (had_first_stage && inherited_time("SELINUX_STARTED_AT", &selinux)) {
        store_time(loader, "ro.boottime.init.first_stage", selinux - first_stage);
        store_time(loader, "ro.boottime.init.selinux", second_stage - selinux);
    }
    if (inherited_time("INIT_MODULE_DURATION_MS", &modules))
        store_time(loader, "ro.boottime.init.modules", modules);
    const char *avb = getenv("INIT_AVB_VERSION");
    if (avb)
        store(loader, "ro.boot.avb_version", avb, (struct prop_place){ "early boot", 0 });
}

static void load_grants(struct loader *loader, const struct prop_files *files) {
    static const char *const paths[] = {
        "/system/etc/property_grants",  "/system_ext/etc/property_grants",
        "/vendor/etc/property_grants",  "/odm/etc/property_grants",
        "/product/etc/property_grants",
    };
    struct propd *propd = loader->propd;
    const char *source = get(loader, "ro.splitinit.users");
    struct users users = { .etc_first = source && text_equal(source, "etc") };
    propd->grants = message_new(&property_grants__descriptor, &propd->arena);
    for (size_t i = 0; i < ARRAY_LEN(paths); i++) {
        OWNED(buf_clear) struct buf text = { 0 };
        if (!prop_file_read(files, paths[i], &text))
            continue;
        OWNED(prop_lines_close)
        struct prop_lines lines = prop_lines_open(paths[i], buf_span(&text), problem, NULL);
        grants_parse(&lines, &users, propd->grants, &propd->arena);
    }
    state_put(propd->state, KIND_GRANTS, 0, propd->grants);
}

/* bionic needs all areas to have one size. */
static uint32_t area_size_for(uint32_t n_contexts) {
    uint32_t size = PROP_AREA_SIZE;
    if (sizeof(void *) == 4 || propd_file_exists("/system/bin/bootstrap/linker"))
        while (size > PROP_AREA_SMALLEST && (uint64_t)size * n_contexts > ADDRESS_SPACE_OF_32_BITS)
            size /= 2;
    return size;
}

static int make_empty_store(struct propd *propd, struct diag *diag) {
    OWNED(prop_contexts_clear) struct prop_contexts contexts = { 0 };
    OWNED(buf_clear) struct buf info = { 0 };
    const struct prop_files files = { .read = read_file, .problem = problem };
    propd->progress->vendor_version = prop_boot_vendor_version(&files);
    prop_boot_load_contexts(&files, &contexts);
    prop_contexts_serialize(&contexts, &info);
    struct prop_store_plan plan = {
        .info = buf_span(&info),
        .area_size = area_size_for(prop_info_context_count(buf_span(&info))),
        .label = propd_label_store_file,
    };
    return prop_store_create(daemon_fd(propd->daemon, FD_DEV), &plan, &propd->store, diag);
}

int boot_make_store(struct propd *propd, struct diag *diag) {
    int r = make_empty_store(propd, diag);
    if (r < 0)
        return r;
    struct loader loader = { .propd = propd };
    const struct prop_files files = { .read = read_file, .problem = problem };
    load_boot_props(&loader, &files, RAMDISK_BOOT_PROPS_FILE);
    load_boot_props(&loader, &files, BOOT_PROPS_FILE);
    if (daemon_board(propd->daemon)->system == SYSTEM_DEVICE)
        load_bootargs(&loader);
    struct prop_boot boot = boot_access(&loader.propd);
    boot.get = get;
    boot.set = store;
    store_own_values(&loader);
    store_early_boot_values(&loader);
    prop_boot_copy_kernel_values(&boot);
    prop_boot_load_files(&boot);
    prop_boot_derive(&boot);
    load_grants(&loader, &boot.files);
    arena_clear(&loader.arena);
    return 0;
}
