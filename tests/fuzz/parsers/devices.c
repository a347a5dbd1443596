/* The files that describe a device's nodes, disks and modules. */
#include "fstab/fstab.h"
#include "modules/modules.h"
#include "parsers/bundle.h"
#include "parsers/parsers.h"
#include "uevent/rules.h"
#include <errno.h>

static void match_rules(const DeviceRules *rules) {
    static const char message[] = "ACTION=add\0DEVPATH=/devices/a/input0\0SUBSYSTEM=input";
    struct uevent event;
    REQUIRE(uevent_parse(message, sizeof(message) - 1, &event) == 0, "the sample is no event");
    for (size_t i = 0; i < rules->n_nodes; i++) {
        const DeviceRule *rule = rules->nodes[i];
        (void)pattern_matches(rule->pattern, rule->crosses_slashes, "/dev/input/event0");
    }
    for (size_t i = 0; i < rules->n_attributes; i++)
        (void)rule_fits_device(rules->attributes[i], &event);
    (void)section_named(rules->subsystems, rules->n_subsystems, "input");
}

void fuzz_ueventd_rc(UNUSED const struct target *target, struct span input) {
    OWNED(bundle_clear) struct bundle bundle;
    bundle_open(&bundle, "/system/etc/ueventd.rc", input);
    struct users users = { .read = bundle_read_for_users, .user = &bundle };
    DeviceRules rules = DEVICE_RULES__INIT;
    struct rules_loader loader = { .rules = &rules,
                                   .arena = &bundle.arena,
                                   .users = &users,
                                   .files = bundle_rc_files(&bundle),
                                   .properties = bundle_properties(&bundle),
                                   .legacy = input.len & 1,
                                   .on_finding = check_finding };
    rules_load_boot(&loader);
    loader.skip_imports = true;
    rules_parse(&loader, "/checked/ueventd.rc", bundle.files[0].text);
    match_rules(&rules);
}

static void count_error(void *errors, const char *file, uint32_t line, bool is_error,
                        const char *check, const char *text) {
    REQUIRE(*check && *text, "a finding has no text");
    transcript("%s:%u: %s", file, line, text);
    *(size_t *)errors += is_error;
}

void fuzz_fstab(UNUSED const struct target *target, struct span input) {
    static const char *const slots[] = { NULL, "_a", "_b" };
    for (size_t slot = 0; slot < ARRAY_LEN(slots); slot++) {
        OWNED(fstab_clear) struct fstab fstab = { 0 };
        size_t errors = 0;
        struct fstab_options options = { slots[slot], slot == 1, count_error, &errors };
        int r = fstab_parse(&fstab, "/fstab", input, &options);
        REQUIRE((r < 0) == (errors > 0), "the result is %d after %zu errors", r, errors);
        REQUIRE(r == 0 || !fstab.count, "a rejected file left entries");
        for (size_t i = 0; i < fstab.count; i++) {
            const struct fstab_entry *entry = &fstab.entries[i];
            REQUIRE(*entry->source && *entry->mount_point && *entry->type, "a field is empty");
            touch_text(entry->data);
            size_t alternatives = fstab_alternatives(&fstab, i);
            REQUIRE(alternatives && alternatives <= fstab.count - i, "too many alternatives");
        }
    }
}

static int insert_module(UNUSED void *user, const char *path, const char *options) {
    transcript("insert %s %s", path, options);
    touch_text(options);
    return strstr(path, "broken") ? -ENOEXEC : strstr(path, "there") ? -EEXIST : 0;
}

static int run_handler(UNUSED void *user, const char *user_name, char *const argv[],
                       struct buf *output) {
    buf_add_text(output, argv[0]);
    return text_equal(user_name, "root") ? 0 : -EPERM;
}

void fuzz_modules(UNUSED const struct target *target, struct span input) {
    static const char *const indexes[] = {
        "dep", "alias", "softdep", "options", "blocklist", "load"
    };
    OWNED(bundle_clear) struct bundle bundle;
    bundle_open(&bundle, "dep", input);
    for (size_t i = 0; i < ARRAY_LEN(indexes); i++) {
        OWNED(buf_clear) struct buf text = { 0 };
        (void)bundle_read_for_users(&bundle, indexes[i], &text);
        put_file(arena_format(&bundle.arena, "/lib/modules/modules.%s", indexes[i]),
                 buf_span(&text));
    }
    OWNED(bootargs_clear) struct bootargs boot = { 0 };
    bootargs_add_cmdline(&boot, span_of("a.x=1 b.y"));
    struct module_host host = { .insert = insert_module,
                                .run = run_handler,
                                .cmdline = &boot.cmdline };
    struct modules *modules = modules_open((const char *const[]){ "/lib/modules", NULL }, &host);
    struct diag diag;
    (void)modules_load(modules, "usb:v1p2", &diag);
    (void)modules_load_list(modules, "/lib/modules/modules.load", &diag);
    transcript("%zu loaded", modules_count_loaded(modules));
    modules_close(modules);
}
