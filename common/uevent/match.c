#include "uevent/rules.h"
#include <fnmatch.h>
#include <limits.h>

bool pattern_matches(const char *pattern, bool crosses_slashes, const char *path) {
    const char *star = strchr(pattern, '*');
    if (!star)
        return text_equal(pattern, path);
    if (!star[1])
        return strncmp(pattern, path, (size_t)(star - pattern)) == 0;
    return fnmatch(pattern, path, crosses_slashes ? 0 : FNM_PATHNAME) == 0;
}

/* Each name is built only if the pattern could start like it, as a boot tries every pair. */
static bool fits_name(const DeviceRule *rule, const char *start, const char *subsystem,
                      const char *middle, const char *end) {
    size_t literal = strcspn(rule->pattern, "*?[\\"), len = strlen(start);
    if (strncmp(rule->pattern, start, literal < len ? literal : len) != 0 ||
        strlen(subsystem) + strlen(end) > PATH_MAX)
        return false;
    char name[PATH_MAX + 32];
    stpcpy(stpcpy(stpcpy(stpcpy(name, start), subsystem), middle), end);
    return pattern_matches(rule->pattern, rule->crosses_slashes, name);
}

bool rule_fits_device(const DeviceRule *rule, const struct uevent *event) {
    if (fits_name(rule, "/sys", "", "", event->path))
        return true;
    const char *subsystem = event->subsystem, *base = uevent_base_name(event);
    return *subsystem && strstr(rule->pattern, subsystem) &&
           (fits_name(rule, "/sys/class/", subsystem, "/", base) ||
            fits_name(rule, "/sys/bus/", subsystem, "/devices/", base));
}

const NodeSection *section_named(NodeSection *const *sections, size_t count, const char *name) {
    for (size_t i = 0; i < count; i++)
        if (text_equal(sections[i]->name, name))
            return sections[i];
    return NULL;
}
