/* Writing property_info, object for object in Android's order. */
#include "props/contexts.h"
#include "props/info.h"
#include <stdlib.h>

struct entry {
    const char *name;
    const struct prop_rule *rule; /* NULL in a node that is only a path */
    struct entries {
        struct entry **items;
        size_t count;
    } children, prefixes, exacts;
};

struct table {
    const char **texts;
    size_t count;
};

struct writer {
    struct buf *out;
    struct table contexts, types;
    struct arena arena;
    struct map nodes; /* by their names up to and with the dot */
};

static struct entry *add_entry(struct writer *writer, struct entries *list, const char *name,
                               size_t len) {
    struct entry *entry = arena_alloc(&writer->arena, sizeof(*entry));
    entry->name = arena_copy_span(&writer->arena, (struct span){ (const uint8_t *)name, len });
    ARENA_PUSH(&writer->arena, list->items, list->count, entry);
    return entry;
}

static void place_rule(struct writer *writer, struct entry *node, const struct prop_rule *rule) {
    const char *rest = rule->name;
    for (const char *dot; (dot = strchr(rest, '.')) && (dot[1] || !rule->exact); rest = dot + 1) {
        struct span path = { (const uint8_t *)rule->name, (size_t)(dot + 1 - rule->name) };
        char *key = arena_copy_span(&writer->arena, path);
        struct entry *child = map_get(&writer->nodes, key);
        if (!child) {
            child = add_entry(writer, &node->children, rest, (size_t)(dot - rest));
            map_put(&writer->nodes, key, child);
        }
        node = child;
    }
    if (*rest)
        node = add_entry(writer, rule->exact ? &node->exacts : &node->prefixes, rest,
                         strcspn(rest, "."));
    node->rule = rule;
}

static int compare_texts(const void *a, const void *b) {
    return strcmp(*(const char *const *)a, *(const char *const *)b);
}

static int by_name(const void *a, const void *b) {
    return strcmp((*(struct entry *const *)a)->name, (*(struct entry *const *)b)->name);
}

static int longest_first(const void *a, const void *b) {
    size_t first = strlen((*(struct entry *const *)a)->name);
    size_t second = strlen((*(struct entry *const *)b)->name);
    return first == second ? by_name(a, b) : first < second ? 1 : -1;
}

/* Appends zeroes, and returns their offset. */
static uint32_t reserve(struct buf *out, size_t size) {
    size_t offset = out->len, padded = (size + 3) & ~(size_t)3;
    memset(buf_reserve(out, padded), 0, padded);
    buf_set_len(out, offset + padded);
    return (uint32_t)offset;
}

static void put_word(struct buf *out, size_t offset, uint32_t word) {
    memcpy(out->data + offset, &word, sizeof(word));
}

static uint32_t write_text(struct buf *out, const char *text) {
    uint32_t offset = reserve(out, strlen(text) + 1);
    memcpy(out->data + offset, text, strlen(text) + 1);
    return offset;
}

static uint32_t write_table(struct buf *out, struct table *table) {
    qsort(table->texts, table->count, sizeof(*table->texts), compare_texts);
    size_t unique = 0;
    for (size_t i = 0; i < table->count; i++)
        if (unique == 0 || !text_equal(table->texts[unique - 1], table->texts[i]))
            table->texts[unique++] = table->texts[i];
    table->count = unique;
    uint32_t offset = reserve(out, (1 + unique) * sizeof(uint32_t));
    put_word(out, offset, (uint32_t)unique);
    for (size_t i = 0; i < unique; i++)
        put_word(out, offset + (1 + i) * sizeof(uint32_t), write_text(out, table->texts[i]));
    return offset;
}

static uint32_t index_in(const struct table *table, const char *text) {
    if (!*text)
        return PROP_INFO_NONE;
    const char **found = bsearch(&text, table->texts, table->count, sizeof(text), compare_texts);
    return (uint32_t)(found - table->texts);
}

static uint32_t write_entry(struct writer *writer, struct entry *entry) {
    uint32_t offset = reserve(writer->out, sizeof(struct prop_info_entry));
    struct prop_info_entry written = {
        .name = write_text(writer->out, entry->name),
        .name_len = (uint32_t)strlen(entry->name),
        .context = index_in(&writer->contexts, entry->rule ? entry->rule->context : ""),
        .type = index_in(&writer->types, entry->rule ? entry->rule->type : ""),
    };
    memcpy(writer->out->data + offset, &written, sizeof(written));
    return offset;
}

static struct prop_info_list write_list(struct writer *writer, struct entries *list,
                                        int (*order)(const void *, const void *),
                                        uint32_t (*write)(struct writer *, struct entry *)) {
    if (list->count > 0)
        qsort(list->items, list->count, sizeof(*list->items), order);
    uint32_t links = reserve(writer->out, list->count * sizeof(uint32_t));
    for (size_t i = 0; i < list->count; i++)
        put_word(writer->out, links + i * sizeof(uint32_t), write(writer, list->items[i]));
    return (struct prop_info_list){ (uint32_t)list->count, links };
}

static uint32_t write_node(struct writer *writer, struct entry *node) {
    struct prop_info_node written;
    uint32_t offset = reserve(writer->out, sizeof(written));
    written.entry = write_entry(writer, node);
    written.prefixes = write_list(writer, &node->prefixes, longest_first, write_entry);
    written.exacts = write_list(writer, &node->exacts, by_name, write_entry);
    written.children = write_list(writer, &node->children, by_name, write_node);
    memcpy(writer->out->data + offset, &written, sizeof(written));
    return offset;
}

void prop_contexts_serialize(const struct prop_contexts *contexts, struct buf *out) {
    static const struct prop_rule defaults = { .context = PROP_DEFAULT_CONTEXT,
                                               .type = PROP_DEFAULT_TYPE };
    struct writer writer = { .out = out };
    struct entry root = { .name = "root", .rule = &defaults };
    for (size_t i = 0; i <= contexts->n_rules; i++) {
        const struct prop_rule *rule = i < contexts->n_rules ? &contexts->rules[i] : &defaults;
        ARENA_PUSH(&writer.arena, writer.contexts.texts, writer.contexts.count, rule->context);
        ARENA_PUSH(&writer.arena, writer.types.texts, writer.types.count, rule->type);
        if (rule != &defaults)
            place_rule(&writer, &root, rule);
    }
    struct prop_info_header header = { .version = 1, .oldest_reader = 1 };
    reserve(out, sizeof(header));
    header.contexts = write_table(out, &writer.contexts);
    header.types = write_table(out, &writer.types);
    header.root = write_node(&writer, &root);
    header.size = (uint32_t)out->len;
    memcpy(out->data, &header, sizeof(header));
    map_clear(&writer.nodes);
    arena_clear(&writer.arena);
}
