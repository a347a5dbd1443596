/* Finding and reading properties in one area. */
#include "props/area.h"
#include "base/alloc.h"
#include "base/hash.h"
#include <stdlib.h>

_Static_assert(sizeof(struct area_header) == 128, "bionic's header");
_Static_assert(sizeof(struct area_node) == 20, "bionic's node");
_Static_assert(sizeof(struct prop_record) == 96, "bionic's record");

struct area_node *area_follow(const struct prop_area *area, const struct area_node *from,
                              uint32_t link) {
    /* A node is always made after the one that links to it, which rules out cycles. */
    if (link <= area_offset(area, from))
        return NULL;
    struct area_node *node = area_at(area, link, sizeof(*node));
    return node && node->len < area->size && area_at(area, link, sizeof(*node) + node->len) ? node
                                                                                            : NULL;
}

static bool holds_text(const struct prop_area *area, const char *text) {
    return memchr(text, 0, (size_t)((const char *)area->header + area->size - text));
}

struct prop_record *area_record(const struct prop_area *area, uint32_t link) {
    struct prop_record *record = link ? area_at(area, link, sizeof(*record)) : NULL;
    return record && holds_text(area, record->name) ? record : NULL;
}

struct area_index *area_index(const struct prop_area *area) {
    uint32_t link = area->header->index;
    struct area_index *index = link ? area_at(area, link, sizeof(*index)) : NULL;
    if (!index || index->capacity > area->size / sizeof(area_link))
        return NULL;
    return area_at(area, link, sizeof(*index) + index->capacity * sizeof(area_link)) ? index : NULL;
}

uint32_t area_hash(struct span name) {
    return (uint32_t)hash_bytes(name, 0);
}

int area_compare(struct span segment, const struct area_node *node) {
    if (segment.len != node->len)
        return segment.len < node->len ? -1 : 1;
    return memcmp(segment.data, node->segment, segment.len);
}

struct span area_next_segment(struct span *rest) {
    const uint8_t *dot = memchr(rest->data, '.', rest->len);
    struct span segment = { rest->data, dot ? (size_t)(dot - rest->data) : rest->len };
    *rest = dot ? (struct span){ dot + 1, rest->len - segment.len - 1 } : (struct span){ 0 };
    return segment;
}

struct prop_record *area_find_in_tree(const struct prop_area *area, struct span name) {
    const struct area_node *node = area_at(area, 0, sizeof(*node));
    while (node && name.data) {
        struct span segment = area_next_segment(&name);
        node = area_follow(area, node, node->children);
        for (int order; node && (order = area_compare(segment, node));)
            node = area_follow(area, node, order < 0 ? node->left : node->right);
    }
    return node ? area_record(area, node->record) : NULL;
}

struct prop_record *area_find(const struct prop_area *area, struct span name) {
    const struct area_index *index = area_index(area);
    if (!index)
        return area_find_in_tree(area, name);
    uint32_t place = area_hash(name);
    for (uint32_t left = index->capacity; left > 0; left--, place++) {
        uint32_t link = index->records[place & (index->capacity - 1)];
        if (!link)
            break;
        struct prop_record *record = area_at(area, link, sizeof(*record) + name.len + 1);
        if (record && memcmp(record->name, name.data, name.len) == 0 && !record->name[name.len])
            return record;
    }
    return NULL;
}

void area_each(struct prop_area *area, void (*visit)(void *user, struct prop prop), void *user) {
    /* No recursion: the tree can be as deep as it is large. */
    OWNED(memory_drop) const struct area_node **waiting = NULL;
    size_t n_waiting = 0, capacity = 0;
    const struct area_node *node = area_at(area, 0, sizeof(*node));
    for (size_t budget = area->size / sizeof(*node); node && budget > 0; budget--) {
        struct prop_record *record = area_record(area, node->record);
        if (record)
            visit(user, (struct prop){ area, record });
        uint32_t links[] = { node->right, node->children, node->left };
        if (n_waiting + ARRAY_LEN(links) > capacity) {
            capacity = capacity * 2 + 32;
            waiting = must_resize(waiting, capacity, sizeof(*waiting));
        }
        for (size_t i = 0; i < ARRAY_LEN(links); i++)
            if ((waiting[n_waiting] = area_follow(area, node, links[i])))
                n_waiting++;
        node = n_waiting ? waiting[--n_waiting] : NULL;
    }
}

const char *prop_name(struct prop prop) {
    return prop.record->name;
}

static const char *long_value(struct prop prop) {
    uint32_t offset = area_offset(prop.area, prop.record) + prop.record->distance;
    const char *text = area_at(prop.area, offset, 1);
    return text && holds_text(prop.area, text) ? text : "";
}

const char *prop_read(struct prop prop, struct prop_value *copy) {
    const struct prop_record *record = prop.record;
    uint32_t serial = atomic_load_explicit(&record->serial, memory_order_acquire);
    for (;;) {
        const char *source = record->value;
        if (serial & SERIAL_DIRTY)
            source = area_at(prop.area, AREA_BACKUP, sizeof(copy->text));
        /* A copy of fixed size is a few moves, where one of the value's size is a call. */
        memcpy(copy->text, source, sizeof(copy->text));
        atomic_thread_fence(memory_order_acquire);
        uint32_t again = atomic_load_explicit(&record->serial, memory_order_acquire);
        if (again == serial)
            break;
        serial = again;
    }
    uint32_t len = serial >> SERIAL_LEN_SHIFT;
    copy->text[len < PROP_VALUE_LIMIT ? len : PROP_VALUE_LIMIT] = '\0';
    copy->serial = serial & ~(uint32_t)SERIAL_DIRTY;
    return (serial & SERIAL_LONG) && prop_is_read_only(record->name) ? long_value(prop)
                                                                     : copy->text;
}
