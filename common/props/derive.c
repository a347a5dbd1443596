/* Properties that follow from others. */
#include "base/number.h"
#include "props/boot.h"
#include "props/rules.h"
#include <inttypes.h>
#include <unistd.h>

enum { API_LEVEL_UNKNOWN = 1000000, FIRST_DATED_SDK = 35, FIRST_DATED_LEVEL = 202404 };

struct deriver {
    const struct prop_boot *boot;
    struct arena arena;
};

static void deriver_clear(struct deriver *deriver) {
    arena_clear(&deriver->arena);
}

static const char *get_or(struct deriver *deriver, const char *name, const char *fallback) {
    const char *value = deriver->boot->get(deriver->boot->files.user, name);
    return value && *value ? arena_copy(&deriver->arena, value) : fallback;
}

static const char *get(struct deriver *deriver, const char *name) {
    return get_or(deriver, name, "");
}

static void set(struct deriver *deriver, const char *name, const char *value) {
    const struct prop_boot *boot = deriver->boot;
    if (!prop_is_read_only(name) || !boot->get(boot->files.user, name))
        boot->set(boot->files.user, name, value,
                  (struct prop_place){ "the boot, derived from other properties", 0 });
}

void prop_boot_copy_kernel_values(const struct prop_boot *boot) {
    static const struct {
        const char *source, *target, *fallback;
    } copies[] = {
        { "ro.boot.serialno", "ro.serialno", NULL },
        { "ro.boot.mode", "ro.bootmode", "unknown" },
        { "ro.boot.baseband", "ro.baseband", "unknown" },
        { "ro.boot.bootloader", "ro.bootloader", "unknown" },
        { "ro.boot.hardware", "ro.hardware", "unknown" },
        { "ro.boot.revision", "ro.revision", "0" },
    };
    OWNED(deriver_clear) struct deriver deriver = { .boot = boot };
    for (size_t i = 0; i < ARRAY_LEN(copies); i++) {
        const char *value = get_or(&deriver, copies[i].source, copies[i].fallback);
        if (value)
            set(&deriver, copies[i].target, value);
    }
}

static const char *product_source_order(struct deriver *deriver) {
    static const char standard[] = "product,odm,vendor,system_ext,system";
    const char *order = get_or(deriver, "ro.product.property_source_order", standard);
    const char *known = arena_format(&deriver->arena, ",%s,", standard);
    char *rest = arena_copy(&deriver->arena, order);
    for (const char *source; (source = strsep(&rest, ","));)
        if (!strstr(known, arena_format(&deriver->arena, ",%s,", source)))
            return standard;
    return order;
}

static void derive_product(struct deriver *deriver) {
    static const char *const parts[] = { "brand", "device", "manufacturer", "model", "name" };
    struct arena *arena = &deriver->arena;
    const char *order = product_source_order(deriver);
    for (size_t i = 0; i < ARRAY_LEN(parts); i++) {
        char *rest = arena_copy(arena, order);
        for (const char *source; (source = strsep(&rest, ","));) {
            const char *value =
                get(deriver, arena_format(arena, "ro.product.%s.%s", source, parts[i]));
            if (*value)
                set(deriver, arena_format(arena, "ro.product.%s", parts[i]), value);
        }
    }
}

static void derive_fingerprint(struct deriver *deriver, const char *name, const char *id) {
    bool large_pages = text_is_true(get(deriver, "ro.product.build.16k_page.enabled")) &&
                       sysconf(_SC_PAGESIZE) == 16384;
    set(deriver, name,
        arena_format(&deriver->arena, "%s/%s%s/%s:%s/%s/%s:%s/%s",
                     get_or(deriver, "ro.product.brand", "unknown"),
                     get_or(deriver, "ro.product.name", "unknown"), large_pages ? "_16kb" : "",
                     get_or(deriver, "ro.product.device", "unknown"),
                     get_or(deriver, "ro.build.version.release_or_codename", "unknown"), id,
                     get_or(deriver, "ro.build.version.incremental", "unknown"),
                     get_or(deriver, "ro.build.type", "unknown"),
                     get_or(deriver, "ro.build.tags", "unknown")));
}

static void derive_build(struct deriver *deriver) {
    const char *legacy_id = get(deriver, "ro.build.legacy.id");
    const char *digest = get(deriver, "ro.boot.vbmeta.digest");
    set(deriver, "ro.build.id",
        strlen(digest) < 8 ? legacy_id
                           : arena_format(&deriver->arena, "%s.%.8s", legacy_id, digest));
    derive_fingerprint(deriver, "ro.build.fingerprint", get_or(deriver, "ro.build.id", "unknown"));
    if (*legacy_id)
        derive_fingerprint(deriver, "ro.build.legacy.fingerprint", legacy_id);
}

static void derive_abi_lists(struct deriver *deriver) {
    static const char *const partitions[] = { "product", "odm", "vendor", "system" };
    struct arena *arena = &deriver->arena;
    const char *narrow = "", *wide = "";
    if (*get(deriver, "ro.product.cpu.abilist"))
        return;
    for (size_t i = 0; i < ARRAY_LEN(partitions) && !*narrow && !*wide; i++) {
        narrow = get(deriver, arena_format(arena, "ro.%s.product.cpu.abilist32", partitions[i]));
        wide = get(deriver, arena_format(arena, "ro.%s.product.cpu.abilist64", partitions[i]));
    }
    set(deriver, "ro.product.cpu.abilist",
        arena_format(arena, "%s%s%s", wide, *wide && *narrow ? "," : "", narrow));
    set(deriver, "ro.product.cpu.abilist32", narrow);
    set(deriver, "ro.product.cpu.abilist64", wide);
}

static uint64_t level_or(struct deriver *deriver, const char *name, uint64_t fallback) {
    uint64_t level;
    return parse_uint(get(deriver, name), INT32_MAX, &level) < 0 ? fallback : level;
}

static void derive_vendor_api_level(struct deriver *deriver) {
    uint64_t board = level_or(deriver, "ro.board.first_api_level", API_LEVEL_UNKNOWN);
    if (board != API_LEVEL_UNKNOWN)
        board = level_or(deriver, "ro.board.api_level", board);
    uint64_t device = level_or(deriver, "ro.product.first_api_level",
                               level_or(deriver, "ro.build.version.sdk", API_LEVEL_UNKNOWN));
    if (device >= FIRST_DATED_SDK)
        device = FIRST_DATED_LEVEL + 100 * (device - FIRST_DATED_SDK);
    set(deriver, "ro.vendor.api_level",
        arena_format(&deriver->arena, "%" PRIu64, board < device ? board : device));
}

void prop_boot_derive_usb_config(const struct prop_boot *boot) {
    static const char name[] = "persist.sys.usb.config";
    OWNED(deriver_clear) struct deriver deriver = { .boot = boot };
    bool debuggable = text_is_true(get(&deriver, "ro.debuggable"));
    const char *config = get_or(&deriver, name, "none");
    if (text_equal(config, "none"))
        set(&deriver, name, debuggable ? "adb" : "none");
    else if (debuggable && !strstr(config, "adb") &&
             strlen(config) + strlen(",adb") <= PROP_VALUE_LIMIT)
        set(&deriver, name, arena_format(&deriver.arena, "%s,adb", config));
}

void prop_boot_derive(const struct prop_boot *boot) {
    OWNED(deriver_clear) struct deriver deriver = { .boot = boot };
    derive_product(&deriver);
    derive_build(&deriver);
    derive_abi_lists(&deriver);
    derive_vendor_api_level(&deriver);
    set(&deriver, "ro.boot.hardware.cpu.pagesize",
        arena_format(&deriver.arena, "%ld", sysconf(_SC_PAGESIZE)));
    if (text_is_true(get(&deriver, "ro.oem_unlock_supported")))
        set(&deriver, "ro.boot.flash.locked",
            text_equal(get(&deriver, "ro.boot.verifiedbootstate"), "orange") ? "0" : "1");
    prop_boot_derive_usb_config(boot);
}
