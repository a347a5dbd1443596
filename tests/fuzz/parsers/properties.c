/* The files and kernel options that a boot's properties come from. */
#include "bootargs/bootargs.h"
#include "parsers/bundle.h"
#include "parsers/parsers.h"
#include "props/boot.h"
#include "props/info.h"
#include "props/rules.h"
#include <errno.h>

struct loading {
    struct bundle bundle; /* first, for bundle_read() */
    struct map values;
};

static void on_problem(UNUSED void *user, struct prop_place place, const char *message) {
    touch_text(place.file);
    REQUIRE(*message, "a problem has no text");
    transcript("%s:%u: %s", place.file, place.line, message);
}

static const char *get_value(void *user, const char *name) {
    return map_get(&((struct loading *)user)->values, name);
}

static int check_value(UNUSED void *user, const char *name, const char *value,
                       UNUSED struct prop_place place, struct diag *diag) {
    REQUIRE(prop_name_valid(name) && !prop_is_request(name), "a file may set '%s'", name);
    return prop_value_check(name, span_of(value), diag);
}

static void set_value(void *user, const char *name, const char *value,
                      UNUSED struct prop_place place) {
    struct loading *loading = user;
    struct arena *arena = &loading->bundle.arena;
    if (!prop_is_read_only(name) || !get_value(user, name))
        map_put(&loading->values, arena_copy(arena, name), arena_copy(arena, value));
}

static int expand_path(void *user, const char *text, struct buf *out, struct diag *diag) {
    struct rc_properties properties = bundle_properties(user);
    return rc_expand(text, &properties, false, out, diag);
}

void fuzz_prop_file(UNUSED const struct target *target, struct span input) {
    struct loading loading = { 0 };
    bundle_open(&loading.bundle, "/system/build.prop", input);
    struct prop_boot boot = { .files = { &loading, bundle_read, expand_path, on_problem },
                              .get = get_value,
                              .set = set_value,
                              .check = check_value,
                              .recovery = input.len & 1,
                              .legacy = input.len & 2 };
    prop_boot_load_files(&boot);
    prop_boot_copy_kernel_values(&boot);
    prop_boot_derive(&boot);
    map_clear(&loading.values);
    bundle_clear(&loading.bundle);
}

static void check_rule(struct span info, const struct prop_rule *rule) {
    static const char *const values[] = { "", "1", "-7", "true", "1.5", "12k", "on" };
    struct prop_match match = prop_info_match(info, span_of(rule->name));
    const char *context = prop_info_context(info, match.context);
    REQUIRE(*context, "'%s' has no context", rule->name);
    REQUIRE(!rule->exact || !prop_name_valid(rule->name) || text_equal(context, rule->context),
            "the exact rule for '%s' gives %s, not %s", rule->name, context, rule->context);
    struct diag diag;
    for (size_t i = 0; i < ARRAY_LEN(values); i++)
        (void)prop_type_check(rule->name, prop_info_type(info, match.type), values[i], &diag);
}

void fuzz_property_contexts(UNUSED const struct target *target, struct span input) {
    OWNED(bundle_clear) struct bundle bundle;
    bundle_open(&bundle, "/system/etc/selinux/plat_property_contexts", input);
    struct prop_files files = { &bundle, bundle_read, NULL, on_problem };
    OWNED(prop_contexts_clear) struct prop_contexts contexts = { 0 };
    OWNED(buf_clear) struct buf info = { 0 };
    prop_boot_load_contexts(&files, &contexts);
    prop_contexts_serialize(&contexts, &info);
    REQUIRE(prop_info_valid(buf_span(&info)), "the property_info that was built is not valid");
    for (size_t i = 0; i < contexts.n_rules; i++)
        check_rule(buf_span(&info), &contexts.rules[i]);

    /* Readers must also bear a damaged file. The input's last bytes say where and how. */
    if (input.len < 3)
        return;
    const uint8_t *last = input.data + input.len - 3;
    info.data[(size_t)(last[0] | last[1] << 8) % info.len] = (char)last[2];
    for (size_t i = 0; i < contexts.n_rules && prop_info_valid(buf_span(&info)); i++) {
        struct prop_match match = prop_info_match(buf_span(&info), span_of(contexts.rules[i].name));
        touch_text(prop_info_context(buf_span(&info), match.context));
        touch_text(prop_info_type(buf_span(&info), match.type));
    }
}

static void touch_list(struct bootarg_list list) {
    for (size_t i = 0; i < list.count; i++) {
        touch_text(list.items[i].value);
        REQUIRE(bootarg_find(&list, list.items[i].key), "a listed key is not found");
        transcript("%s=%s", list.items[i].key, list.items[i].value);
    }
}

int __real_file_read(int dir, const char *path, size_t limit, struct buf *out);
int __wrap_file_read(int dir, const char *path, size_t limit, struct buf *out);

static struct {
    const char *path;
    struct span text;
} kernel_file;

/* The linker sends each file_read() here, so that the input can stand for a file in /proc. */
int __wrap_file_read(int dir, const char *path, size_t limit, struct buf *out) {
    if (!text_after(path, "/proc/"))
        return __real_file_read(dir, path, limit, out);
    if (!kernel_file.path || !text_equal(path, kernel_file.path))
        return -ENOENT;
    buf_add(out, kernel_file.text.data, kernel_file.text.len);
    return 0;
}

static void read_boot_settings(const char *path, struct span input) {
    static const char compatible[] = "android,firmware";
    if (!kernel_file.path) {
        put_file("/dt/compatible",
                 (struct span){ (const uint8_t *)compatible, sizeof(compatible) });
        put_file("/dt/serialno", span_of("a,b"));
    }
    kernel_file.path = path;
    kernel_file.text = input;
    OWNED(bootargs_clear) struct bootargs boot = { 0 };
    bootargs_load(&boot);
    touch_list(boot.cmdline);
    touch_list(boot.bootconfig);
    touch_list(bootargs_device_tree_settings(&boot));
    touch_text(boot_setting(&boot, "hardware") ? boot_setting(&boot, "hardware") : "");
}

void fuzz_cmdline(UNUSED const struct target *target, struct span input) {
    read_boot_settings("/proc/cmdline", input);
}

void fuzz_bootconfig(UNUSED const struct target *target, struct span input) {
    read_boot_settings("/proc/bootconfig", input);
}
