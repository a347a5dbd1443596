/* rules.h: ueventd.rc: reading it, and matching devices against it. Link `uevent_rules`.
 *
 *     DeviceRules rules = DEVICE_RULES__INIT;
 *     struct rules_loader loader = { .rules = &rules, .arena = &arena, .users = &users, ... };
 *     rules_load_boot(&loader);    or, for one file:    rules_parse(&loader, path, bytes);
 */
#pragma once
#include "proto/ueventd.pb-c.h"
#include "rc/loader.h"
#include "uevent/uevent.h"

struct rules_loader {
    DeviceRules *rules; /* added to, from the arena */
    struct arena *arena;
    const struct users *users;
    struct rc_files files; /* not used by rules_parse() with skip_imports */
    struct rc_properties properties;
    bool legacy;
    bool skip_imports; /* check an import's form, and don't follow it */

    /* Each may be NULL. A bad line is an error, and is skipped. The checks are ueventd-syntax,
     * ueventd-duplicate, unknown-user, missing-import and import-cycle. */
    void *user;
    void (*on_file)(void *user, const char *path);
    void (*on_finding)(void *user, const struct rc_finding *finding);

    size_t n_files; /* read so far */
};

void rules_parse(struct rules_loader *loader, const char *path, struct span text);
/* The files that a boot reads, with their imports. */
void rules_load_boot(struct rules_loader *loader);

bool pattern_matches(const char *pattern, bool crosses_slashes, const char *path);
/* Whether a /sys rule is for this device, under any of its names. */
bool rule_fits_device(const DeviceRule *rule, const struct uevent *event);
const NodeSection *section_named(NodeSection *const *sections, size_t count, const char *name);
