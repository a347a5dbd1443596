#include <cutils/properties.h>
#include <errno.h>
#include <splitinit/properties.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int property_get(const char *key, char *value, const char *default_value) {
    if (splitinit_prop_get(key, value, PROPERTY_VALUE_MAX) <= 0)
        snprintf(value, PROPERTY_VALUE_MAX, "%s", default_value ? default_value : "");
    return (int)strlen(value);
}

int8_t property_get_bool(const char *key, int8_t default_value) {
    if (splitinit_prop_get_bool(key, false))
        return 1;
    return (int8_t)(splitinit_prop_get_bool(key, true) ? default_value : 0);
}

int64_t property_get_int64(const char *key, int64_t default_value) {
    char value[PROPERTY_VALUE_MAX], *end;
    int saved = errno;
    property_get(key, value, NULL);
    errno = 0;
    long long number = strtoll(value, &end, 0);
    bool parsed = errno == 0 && end != value;
    errno = saved;
    return parsed ? number : default_value;
}

int32_t property_get_int32(const char *key, int32_t default_value) {
    int64_t number = property_get_int64(key, default_value);
    return number < INT32_MIN || number > INT32_MAX ? default_value : (int32_t)number;
}

static int with_errno(int result) {
    if (result < 0)
        errno = -result;
    return result < 0 ? -1 : 0;
}

int property_set(const char *key, const char *value) {
    return with_errno(splitinit_prop_set(key, value));
}

int property_list(void (*visit)(const char *key, const char *value, void *cookie), void *cookie) {
    return with_errno(splitinit_prop_each(visit, cookie));
}
