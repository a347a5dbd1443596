#include "values.h"
#include "props/info.h"
#include "props/rules.h"

const char *values_get(const struct values *values, const char *name) {
    return map_get(&values->by_name, name);
}

int values_check(const struct values *values, const char *name, const char *value,
                 struct diag *diag) {
    int r = prop_name_check(span_of(name), diag);
    if (r == 0)
        r = prop_value_check(name, span_of(value), diag);
    struct span info = buf_span(&values->property_info);
    if (r < 0 || info.len == 0)
        return r;
    const char *type = prop_info_type(info, prop_info_match(info, span_of(name)).type);
    return prop_type_check(name, type, value, diag);
}

bool values_set(struct values *values, const char *name, const char *value) {
    struct diag ignored;
    if (values_check(values, name, value, &ignored) < 0 ||
        (prop_is_read_only(name) && values_get(values, name)))
        return false;
    map_put(&values->by_name, arena_copy(&values->arena, name), arena_copy(&values->arena, value));
    return true;
}

static void append_value(void *values, const char *name, struct buf *out) {
    const char *value = values_get(values, name);
    if (value)
        buf_add_text(out, value);
}

struct rc_properties values_properties(struct values *values) {
    return (struct rc_properties){ append_value, values };
}

void values_clear(struct values *values) {
    map_clear(&values->by_name);
    arena_clear(&values->arena);
    buf_clear(&values->property_info);
}
