/* surroundings.c: the properties and files that a daemon reads. */
#include "props/private.h"
#include "props/props.h"
#include "rig/rig.h"
#include <errno.h>

int store_property(struct span name, struct span value) {
    struct diag diag;
    struct prop_value old;
    const char *text = (const char *)name.data;
    if (prop_name_check(name, &diag) < 0 || prop_value_check(text, value, &diag) < 0)
        return -EINVAL;
    if (prop_is_read_only(text) && props_get(text, &old))
        return -EROFS;
    return props_private_set(text, (const char *)value.data);
}

void run_property_step(UNUSED const struct verb *verb, void *message) {
    const PropertyStep *step = message;
    (void)store_property(span_of(step->name), span_of(step->value));
}

int play_propd(Process peer, const void *request) {
    const PropdRequest *asked = request;
    int error = 0;
    if (peer == PROCESS__PROPD && asked->body_case == PROPD_REQUEST__BODY_SET)
        error = store_property(bytes_span(asked->set->name), bytes_span(asked->set->value));
    if (peer == PROCESS__PROPD && asked->body_case == PROPD_REQUEST__BODY_SET_MANY)
        for (size_t i = 0; i < asked->set_many->n_sets; i++) {
            const SetProperty *set = asked->set_many->sets[i];
            int r = store_property(bytes_span(set->name), bytes_span(set->value));
            error = error ? error : r;
        }
    return error;
}

struct span file_step_text(const FileStep *step, struct arena *arena) {
    OWNED(buf_clear) struct buf text = { 0 };
    for (size_t i = 0; i < step->n_lines; i++) {
        buf_add(&text, bytes_span(step->lines[i]).data, step->lines[i].len);
        buf_add_byte(&text, '\n');
    }
    return (struct span){ (const uint8_t *)arena_copy_span(arena, buf_span(&text)), text.len };
}
