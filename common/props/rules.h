/* rules.h: which names, values and types are legal. Checks return 0, or -EINVAL and the reason. */
#pragma once
#include "base/diag.h"
#include "base/span.h"

enum { PROP_VALUE_LIMIT = 91, PROP_COUNT_LIMIT = 100000 };

int prop_name_check(struct span name, struct diag *diag);
bool prop_name_valid(const char *name);
/* Length, NUL bytes and UTF-8. */
int prop_value_check(const char *name, struct span value, struct diag *diag);
/* The type is as in property_contexts, such as "uint" or "enum off on". */
int prop_type_check(const char *name, const char *type, const char *value, struct diag *diag);

static inline bool prop_is_read_only(const char *name) {
    return text_after(name, "ro.");
}

static inline bool prop_is_persistent(const char *name) {
    return text_after(name, "persist.") || text_after(name, "next_boot.");
}

/* ctl.*, sys.powerctl and selinux.restorecon_recursive, which ask for something to be done. */
bool prop_is_request(const char *name);
/* A value of sys.powerctl. -EOPNOTSUPP: it asks for a userspace reboot. */
int prop_power_check(const char *value, struct diag *diag);
/* Whether the comma-separated words of the value begin with these. */
bool prop_power_begins_with(const char *value, const char *words);
