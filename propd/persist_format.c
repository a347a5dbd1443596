#include "propd/persist.h"
#include "proto/propd.pb-c.h"
#include "state/message.h"
#include <stdlib.h>

enum { RECORD_TAG = 0x0A, RECORD_LIMIT = 128 * 1024 };
enum wire_type { WIRE_VARINT = 0, WIRE_64_BITS = 1, WIRE_BYTES = 2, WIRE_32_BITS = 5 };

bool persisted_put(struct persisted *values, const char *name, const char *value) {
    uintptr_t place = (uintptr_t)map_get(&values->places, name);
    if (place && text_equal(values->items[place - 1].value, value))
        return false;
    if (!place) {
        name = arena_copy(&values->arena, name);
        ARRAY_PUSH(values->items, values->count, (struct persisted_item){ .name = name });
        place = values->count;
        map_put(&values->places, name, (void *)place);
    }
    values->items[place - 1].value = arena_copy(&values->arena, value);
    return true;
}

bool persisted_promote(struct persisted *values, bool any_name) {
    struct persisted promoted = { 0 };
    bool found = false;
    for (size_t i = 0; i < values->count; i++)
        if (!text_after(values->items[i].name, "next_boot."))
            persisted_put(&promoted, values->items[i].name, values->items[i].value);
    for (size_t i = 0; i < values->count; i++) {
        const char *name = text_after(values->items[i].name, "next_boot.");
        found |= name != NULL;
        if (name && (any_name || prop_is_persistent(name)))
            persisted_put(&promoted, name, values->items[i].value);
    }
    persisted_clear(values);
    *values = promoted;
    return found;
}

static bool take_varint(struct span *rest, uint64_t *out) {
    *out = 0;
    for (unsigned shift = 0; rest->len > 0 && shift < 64; shift += 7) {
        uint8_t byte = *rest->data++;
        rest->len--;
        *out |= (uint64_t)(byte & 0x7F) << shift;
        if (!(byte & 0x80))
            return true;
    }
    return false;
}

/* protobuf-c reads all of a message or nothing, so the top level is taken apart here. */
static bool take_field(struct span *rest, uint64_t *tag, struct span *content) {
    uint64_t len = 0, ignored;
    if (!take_varint(rest, tag) || *tag >> 3 == 0)
        return false;
    if ((*tag & 7) == WIRE_64_BITS || (*tag & 7) == WIRE_32_BITS)
        len = (*tag & 7) == WIRE_64_BITS ? 8 : 4;
    else if (((*tag & 7) != WIRE_VARINT && (*tag & 7) != WIRE_BYTES) ||
             !take_varint(rest, (*tag & 7) == WIRE_BYTES ? &len : &ignored))
        return false;
    if (len > rest->len)
        return false;
    *content = (struct span){ rest->data, (size_t)len };
    *rest = (struct span){ rest->data + len, rest->len - (size_t)len };
    return true;
}

static bool add_record(struct persisted *values, struct span bytes) {
    OWNED(arena_clear) struct arena arena = { 0 };
    struct diag diag;
    const PersistentProperties__Record *record =
        bytes.len <= RECORD_LIMIT
            ? message_unpack(&persistent_properties__record__descriptor, bytes, &arena)
            : NULL;
    if (!record || !prop_is_persistent(bytes_text(record->name)) ||
        prop_name_check(bytes_span(record->name), &diag) < 0 ||
        prop_value_check(bytes_text(record->name), bytes_span(record->value), &diag) < 0)
        return false;
    persisted_put(values, bytes_text(record->name), bytes_text(record->value));
    return true;
}

/* Whether a record whose first field is a persistent name starts here. */
static bool looks_like_record(struct span rest) {
    uint64_t tag;
    struct span record, name;
    return rest.data[0] == RECORD_TAG && take_field(&rest, &tag, &record) &&
           take_field(&record, &tag, &name) && tag == RECORD_TAG && name.len > strlen("persist.") &&
           (memcmp(name.data, "persist.", 8) == 0 || memcmp(name.data, "next_boo", 8) == 0);
}

/* A damaged tag or length can make one field of several records, and still be valid protobuf. */
static bool hides_record(struct span rest, size_t field_len) {
    for (size_t at = 1; at < field_len; at++)
        if (looks_like_record((struct span){ rest.data + at, rest.len - at }))
            return true;
    return false;
}

static bool is_plain_record(struct span record) {
    uint64_t tag;
    struct span content;
    for (uint64_t wanted = RECORD_TAG; record.len > 0; wanted += 8)
        if (wanted > RECORD_TAG + 8 || !take_field(&record, &tag, &content) || tag != wanted)
            return false;
    return true;
}

size_t persisted_decode(struct persisted *values, struct span file) {
    size_t lost = 0;
    while (file.len > 0) {
        struct span rest = file, content;
        uint64_t tag;
        bool whole = take_field(&rest, &tag, &content);
        if (whole && (tag != RECORD_TAG || !is_plain_record(content)))
            whole = !hides_record(file, file.len - rest.len);
        if (whole && (tag >> 3 != 1 || (tag == RECORD_TAG && add_record(values, content)))) {
            file = rest;
            continue;
        }
        do {
            file = (struct span){ file.data + 1, file.len - 1 };
            lost++;
        } while (file.len > 0 && !looks_like_record(file));
    }
    return lost;
}

void persisted_encode(const struct persisted *values, struct buf *out) {
    /* Packed messages merge when they are joined. */
    for (size_t i = 0; i < values->count; i++) {
        PersistentProperties__Record record = PERSISTENT_PROPERTIES__RECORD__INIT;
        record.name = bytes_of(values->items[i].name);
        record.value = bytes_of(values->items[i].value);
        PersistentProperties file = PERSISTENT_PROPERTIES__INIT;
        file.n_properties = 1;
        file.properties = &(PersistentProperties__Record *){ &record };
        message_pack(&file, out);
    }
}

void persisted_clear(struct persisted *values) {
    free(values->items);
    map_clear(&values->places);
    arena_clear(&values->arena);
    *values = (struct persisted){ 0 };
}
