#include "props/grow.h"
#include "base/alloc.h"
#include <assert.h>
#include <search.h>
#include <stdlib.h>

enum { SMALLEST_INDEXED = 16, DEEPEST_WALK = 24 };
static const char long_placeholder[] = "Must use __system_property_read_callback() to read";

/* The children of one node, in order, for a tree of siblings that is too deep to walk. */
struct crowd {
    uint32_t parent;
    uint32_t *nodes;
    size_t n_nodes;
};

static size_t aligned(size_t size) {
    return (size + 3) & ~(size_t)3;
}

static void *allocate(struct prop_area *area, size_t size) {
    uint32_t offset = area->header->used;
    area->header->used += (uint32_t)aligned(size);
    void *object = area_at(area, offset, size);
    assert(object); /* the store has made room */
    return object;
}

static struct area_node *node_at(const struct prop_area *area, uint32_t offset) {
    return area_at(area, offset, sizeof(struct area_node));
}

static void count_record(void *count, UNUSED struct prop prop) {
    ++*(uint32_t *)count;
}

/* The capacity of the new index that one more record calls for, or 0. */
static uint32_t next_index_capacity(struct area_writer *writer) {
    if (!writer->counted)
        area_each(writer->area, count_record, &writer->n_records);
    writer->counted = true;
    const struct area_index *index = area_index(writer->area);
    uint32_t capacity = 4 * SMALLEST_INDEXED;
    if (writer->n_records < (index ? index->capacity / 2 : SMALLEST_INDEXED))
        return 0;
    while (capacity / 2 <= writer->n_records)
        capacity *= 2;
    return capacity;
}

static void index_insert(void *index_pointer, struct prop prop) {
    struct area_index *index = index_pointer;
    uint32_t link = area_offset(prop.area, prop.record), mask = index->capacity - 1;
    uint32_t place = area_hash(span_of(prop.record->name)) & mask;
    while (index->records[place] && index->records[place] != link)
        place = (place + 1) & mask;
    atomic_store_explicit(&index->records[place], link, memory_order_release);
}

void area_index_record(struct prop_area *area, const struct prop_record *record) {
    struct area_index *index = area_index(area);
    if (index)
        index_insert(index, (struct prop){ area, (struct prop_record *)record });
}

static void grow_index(struct area_writer *writer) {
    uint32_t capacity = next_index_capacity(writer);
    if (!capacity)
        return;
    struct area_index *index =
        allocate(writer->area, sizeof(*index) + capacity * sizeof(area_link));
    index->capacity = capacity;
    area_each(writer->area, index_insert, index);
    writer->area->header->index = area_offset(writer->area, index);
}

size_t area_add_size(struct area_writer *writer, struct span name, struct span value) {
    size_t size = aligned(sizeof(struct prop_record) + name.len + 1);
    if (value.len > PROP_VALUE_LIMIT)
        size += aligned(value.len + 1);
    while (name.data)
        size += aligned(sizeof(struct area_node) + area_next_segment(&name).len + 1);
    return size + sizeof(struct area_index) + next_index_capacity(writer) * sizeof(area_link);
}

static struct area_node *add_node(struct prop_area *area, area_link *link, struct span segment) {
    struct area_node *node = allocate(area, sizeof(*node) + segment.len + 1);
    node->len = (uint32_t)segment.len;
    memcpy(node->segment, segment.data, segment.len);
    atomic_store_explicit(link, area_offset(area, node), memory_order_release);
    return node;
}

static int compare_crowds(const void *a, const void *b) {
    uint32_t first = ((const struct crowd *)a)->parent, second = ((const struct crowd *)b)->parent;
    return (first > second) - (first < second);
}

static int compare_nodes(const void *a, const void *b, void *area) {
    const struct area_node *first = node_at(area, *(const uint32_t *)a);
    return area_compare((struct span){ (const uint8_t *)first->segment, first->len },
                        node_at(area, *(const uint32_t *)b));
}

static struct crowd *crowd_of(struct area_writer *writer, const struct area_node *parent) {
    struct crowd key = { .parent = area_offset(writer->area, parent) };
    struct crowd **known = tfind(&key, &writer->crowds, compare_crowds);
    if (known)
        return *known;
    struct crowd *crowd = must_alloc(sizeof(*crowd));
    *crowd = key;
    ARRAY_PUSH(crowd->nodes, crowd->n_nodes, parent->children);
    for (size_t i = 0; i < crowd->n_nodes; i++) {
        const struct area_node *node = node_at(writer->area, crowd->nodes[i]);
        if (node->left)
            ARRAY_PUSH(crowd->nodes, crowd->n_nodes, node->left);
        if (node->right)
            ARRAY_PUSH(crowd->nodes, crowd->n_nodes, node->right);
    }
    qsort_r(crowd->nodes, crowd->n_nodes, sizeof(*crowd->nodes), compare_nodes, writer->area);
    while (!tsearch(crowd, &writer->crowds, compare_crowds))
        out_of_memory();
    return crowd;
}

static struct area_node *child_in_crowd(struct prop_area *area, struct crowd *crowd,
                                        struct span segment) {
    size_t low = 0;
    for (size_t high = crowd->n_nodes; low < high;) {
        size_t middle = low + (high - low) / 2;
        struct area_node *node = node_at(area, crowd->nodes[middle]);
        int order = area_compare(segment, node);
        if (order == 0)
            return node;
        if (order < 0)
            high = middle;
        else
            low = middle + 1;
    }
    /* Of a new leaf's two neighbours in order, exactly one has a free link towards it. */
    struct area_node *before = low > 0 ? node_at(area, crowd->nodes[low - 1]) : NULL;
    area_link *link =
        before && !before->right ? &before->right : &node_at(area, crowd->nodes[low])->left;
    struct area_node *node = add_node(area, link, segment);
    ARRAY_PUSH(crowd->nodes, crowd->n_nodes, 0);
    memmove(crowd->nodes + low + 1, crowd->nodes + low,
            (crowd->n_nodes - 1 - low) * sizeof(*crowd->nodes));
    crowd->nodes[low] = area_offset(area, node);
    return node;
}

static struct area_node *child_of(struct area_writer *writer, struct area_node *parent,
                                  struct span segment) {
    struct crowd key = { .parent = area_offset(writer->area, parent) };
    bool crowded = tfind(&key, &writer->crowds, compare_crowds);
    area_link *link = &parent->children;
    for (unsigned depth = 0; !crowded && depth < DEEPEST_WALK; depth++) {
        if (!*link)
            return add_node(writer->area, link, segment);
        struct area_node *node = node_at(writer->area, *link);
        int order = area_compare(segment, node);
        if (order == 0)
            return node;
        link = order < 0 ? &node->left : &node->right;
    }
    return child_in_crowd(writer->area, crowd_of(writer, parent), segment);
}

struct prop_record *area_build(struct area_writer *writer, struct span name, struct span value,
                               area_link **link) {
    grow_index(writer);
    struct area_node *node = node_at(writer->area, 0);
    assert(name.data);
    for (struct span rest = name; rest.data;)
        node = child_of(writer, node, area_next_segment(&rest));
    struct prop_record *record = allocate(writer->area, sizeof(*record) + name.len + 1);
    memcpy(record->name, name.data, name.len);
    uint32_t flags = 0;
    if (value.len > PROP_VALUE_LIMIT) {
        char *text = memcpy(allocate(writer->area, value.len + 1), value.data, value.len);
        record->distance = (uint32_t)(text - (char *)record);
        value = span_of(long_placeholder);
        flags = SERIAL_LONG;
    }
    memcpy(record->value, value.data, value.len);
    atomic_init(&record->serial, (uint32_t)value.len << SERIAL_LEN_SHIFT | flags);
    writer->n_records++;
    *link = &node->record;
    return record;
}

static void crowd_free(void *crowd) {
    free(((struct crowd *)crowd)->nodes);
    free(crowd);
}

void area_writer_clear(struct area_writer *writer) {
    tdestroy(writer->crowds, crowd_free);
    writer->crowds = NULL;
}
