/* The files and kernel options that a boot's properties come from. */
#include "parsers/bundle.h"
#include "parsers/parsers.h"
#include "props/boot.h"
#include "props/info.h"
#include "props/kernel.h"
#include "props/rules.h"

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

static void on_option(UNUSED void *user, const char *key, const char *value) {
    touch_text(key);
    touch_text(value);
    transcript("%s=%s", key, value);
}

static void read_boot_options(const char *path, struct span input) {
    put_file(path, input);
    kernel_boot_options("/boot", on_option, NULL);
    OWNED(memory_drop) char *hardware = kernel_boot_option("/boot", "hardware");
    touch_text(hardware ? hardware : "");
}

void fuzz_cmdline(UNUSED const struct target *target, struct span input) {
    static bool has_device_tree;
    if (!has_device_tree) {
        put_file("/boot/proc/device-tree/firmware/android/compatible",
                 (struct span){ (const uint8_t *)"android,firmware", sizeof("android,firmware") });
        put_file("/boot/proc/device-tree/firmware/android/serialno", span_of("a,b"));
    }
    has_device_tree = true;
    kernel_cmdline_parse(input, on_option, NULL);
    read_boot_options("/boot/proc/cmdline", input);
}

void fuzz_bootconfig(UNUSED const struct target *target, struct span input) {
    kernel_bootconfig_parse(input, on_option, NULL);
    read_boot_options("/boot/proc/bootconfig", input);
}
