#include "props/info.h"

/* NULL unless that many aligned items lie inside the file. */
static const void *at(struct span info, uint32_t offset, uint32_t count, size_t size) {
    return offset % 4 == 0 && offset + (uint64_t)count * size <= info.len ? info.data + offset
                                                                          : NULL;
}

static const struct prop_info_header *header_of(struct span info) {
    return (const struct prop_info_header *)info.data;
}

static bool table_valid(struct span info, uint32_t offset) {
    const uint32_t *table = at(info, offset, 1, sizeof(*table));
    if (!table || !at(info, offset + sizeof(*table), table[0], sizeof(*table)))
        return false;
    for (uint32_t i = 1; i <= table[0]; i++)
        if (table[i] >= info.len || !memchr(info.data + table[i], 0, info.len - table[i]))
            return false;
    return true;
}

bool prop_info_valid(struct span info) {
    const struct prop_info_header *header = at(info, 0, 1, sizeof(*header));
    return header && header->oldest_reader <= 1 && header->size == info.len &&
           table_valid(info, header->contexts) && table_valid(info, header->types);
}

static const char *table_text(struct span info, uint32_t offset, uint32_t index) {
    const uint32_t *table = (const uint32_t *)(info.data + offset);
    return index < table[0] ? (const char *)info.data + table[1 + index] : "";
}

uint32_t prop_info_context_count(struct span info) {
    return *(const uint32_t *)(info.data + header_of(info)->contexts);
}

const char *prop_info_context(struct span info, uint32_t index) {
    return table_text(info, header_of(info)->contexts, index);
}

const char *prop_info_type(struct span info, uint32_t index) {
    return table_text(info, header_of(info)->types, index);
}

static const struct prop_info_entry *entry_at(struct span info, uint32_t offset) {
    const struct prop_info_entry *entry = at(info, offset, 1, sizeof(*entry));
    return entry && at(info, entry->name, entry->name_len, 1) ? entry : NULL;
}

static void adopt(struct prop_match *match, const struct prop_info_entry *entry) {
    if (entry && entry->context != PROP_INFO_NONE)
        match->context = entry->context;
    if (entry && entry->type != PROP_INFO_NONE)
        match->type = entry->type;
}

static const struct prop_info_entry *find_prefix(struct span info, struct prop_info_list list,
                                                 struct span name) {
    const uint32_t *links = at(info, list.links, list.count, sizeof(*links));
    for (uint32_t i = 0; links && i < list.count; i++) {
        const struct prop_info_entry *entry = entry_at(info, links[i]);
        if (entry && entry->name_len <= name.len &&
            memcmp(info.data + entry->name, name.data, entry->name_len) == 0)
            return entry;
    }
    return NULL;
}

/* Returns the link to the named item of a sorted list of nodes or of entries, or 0. */
static uint32_t find_named(struct span info, struct prop_info_list list, bool of_nodes,
                           struct span name) {
    const uint32_t *links = at(info, list.links, list.count, sizeof(*links));
    for (uint32_t low = 0, high = links ? list.count : 0; low < high;) {
        uint32_t middle = low + (high - low) / 2, link = links[middle];
        const struct prop_info_node *node = of_nodes ? at(info, link, 1, sizeof(*node)) : NULL;
        const struct prop_info_entry *entry = entry_at(info, node ? node->entry : link);
        if (!entry)
            break;
        size_t shared = name.len < entry->name_len ? name.len : entry->name_len;
        int order = memcmp(name.data, info.data + entry->name, shared);
        if (order == 0 && name.len == entry->name_len)
            return link;
        if (order < 0 || (order == 0 && name.len < entry->name_len))
            high = middle;
        else
            low = middle + 1;
    }
    return 0;
}

struct prop_match prop_info_match(struct span info, struct span name) {
    struct prop_match match = { PROP_INFO_NONE, PROP_INFO_NONE };
    const struct prop_info_node *node = at(info, header_of(info)->root, 1, sizeof(*node));
    while (node) {
        adopt(&match, entry_at(info, node->entry));
        adopt(&match, find_prefix(info, node->prefixes, name));
        const uint8_t *dot = memchr(name.data, '.', name.len);
        struct span segment = { name.data, dot ? (size_t)(dot - name.data) : name.len };
        uint32_t link = find_named(info, dot ? node->children : node->exacts, dot, segment);
        if (link && !dot)
            adopt(&match, entry_at(info, link));
        if (!link || !dot)
            break;
        node = at(info, link, 1, sizeof(*node));
        name = (struct span){ dot + 1, name.len - segment.len - 1 };
    }
    return match;
}
