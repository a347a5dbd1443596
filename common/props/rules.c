#include "props/rules.h"
#include "base/buf.h"
#include "base/number.h"
#include <errno.h>
#include <stdlib.h>

/* Messages show this much of a name, so that the reason always fits. */
enum { SHOWN = 200 };

static bool is_name_byte(uint8_t byte) {
    return (byte >= 'a' && byte <= 'z') || (byte >= 'A' && byte <= 'Z') ||
           (byte >= '0' && byte <= '9') || byte == '.' || byte == '_' || byte == '-' ||
           byte == '@' || byte == ':';
}

static int refuse_name(struct span name, const char *reason, struct diag *diag) {
    OWNED(buf_clear) struct buf shown = { 0 };
    buf_add_printable(&shown, (struct span){ name.data, name.len < SHOWN ? name.len : SHOWN });
    return diag_fail(diag, -EINVAL, "the property name '%.*s' %s", SHOWN, buf_text(&shown), reason);
}

int prop_name_check(struct span name, struct diag *diag) {
    if (name.len == 0)
        return diag_fail(diag, -EINVAL, "the property name is empty");
    if (name.data[0] == '.' || name.data[name.len - 1] == '.')
        return refuse_name(name, "starts or ends with a dot", diag);
    for (size_t i = 0; i < name.len; i++) {
        if (name.data[i] == '.' && name.data[i + 1] == '.')
            return refuse_name(name, "has two dots in a row", diag);
        if (!is_name_byte(name.data[i]))
            return refuse_name(name, "has a character other than letters, digits and _-@:.", diag);
    }
    return 0;
}

bool prop_name_valid(const char *name) {
    struct diag diag;
    return prop_name_check(span_of(name), &diag) == 0;
}

int prop_value_check(const char *name, struct span value, struct diag *diag) {
    if (value.len > PROP_VALUE_LIMIT && !prop_is_read_only(name))
        return diag_fail(
            diag, -EINVAL,
            "the value of %.*s has %zu bytes, and the limit is %d except for ro. names", SHOWN,
            name, value.len, PROP_VALUE_LIMIT);
    for (size_t at = 0, len; at < value.len; at += len) {
        if (value.data[at] == '\0')
            return diag_fail(diag, -EINVAL, "the value of %.*s has a NUL byte", SHOWN, name);
        len = value.data[at] < 0x80
                  ? 1
                  : utf8_char_len((struct span){ value.data + at, value.len - at });
        if (len == 0)
            return diag_fail(diag, -EINVAL, "the value of %.*s is not UTF-8 at byte %zu", SHOWN,
                             name, at + 1);
    }
    return 0;
}

static bool is_listed(const char *words, const char *value) {
    for (size_t len; *words; words += len + (words[len] == ' ')) {
        len = strcspn(words, " ");
        if (len == strlen(value) && memcmp(words, value, len) == 0)
            return true;
    }
    return false;
}

static bool fits_type(const char *type, const char *value) {
    const char *number = value + strspn(value, " \t"), *words = text_after(type, "enum ");
    if (words)
        return is_listed(words, value);
    if (text_equal(type, "bool"))
        return is_listed("true false 1 0", value);
    if (text_equal(type, "int"))
        return parse_int(number, INT64_MIN, INT64_MAX, &(int64_t){ 0 }) == 0;
    if (text_equal(type, "uint"))
        return parse_uint(number, UINT64_MAX, &(uint64_t){ 0 }) == 0;
    if (text_equal(type, "size")) {
        size_t digits = strspn(value, "0123456789");
        return digits > 0 && is_listed("k m g", value + digits);
    }
    if (text_equal(type, "double")) {
        char *end;
        errno = 0;
        (void)strtod(value, &end);
        return errno == 0 && !*end;
    }
    return false;
}

int prop_type_check(const char *name, const char *type, const char *value, struct diag *diag) {
    if (!*value || text_equal(type, "string") || fits_type(type, value))
        return 0;
    return diag_fail(diag, -EINVAL,
                     "%.*s has the type '%s' in property_contexts, and '%s' is not one", SHOWN,
                     name, type, value);
}

bool prop_is_request(const char *name) {
    return text_after(name, "ctl.") || text_equal(name, "sys.powerctl") ||
           text_equal(name, "selinux.restorecon_recursive");
}

bool prop_power_begins_with(const char *value, const char *words) {
    const char *rest = text_after(value, words);
    return rest && (*rest == ',' || *rest == '\0');
}

int prop_power_check(const char *value, struct diag *diag) {
    if (!prop_power_begins_with(value, "reboot") && !prop_power_begins_with(value, "shutdown"))
        return diag_fail(diag, -EINVAL,
                         "sys.powerctl: want shutdown[,reason] or reboot[,target], got '%s'",
                         value);
    if (strlen(value) > PROP_VALUE_LIMIT)
        return diag_fail(diag, -EINVAL, "sys.powerctl: the value is past the limit of %d bytes",
                         PROP_VALUE_LIMIT);
    if (prop_power_begins_with(value, "reboot,userspace"))
        return diag_fail(diag, -EOPNOTSUPP, "sys.powerctl: a userspace reboot is not supported");
    return 0;
}
