/* info.h: looking names up in a property_info file, whose bytes are 4-aligned. */
#pragma once
#include "base/span.h"

#define PROP_INFO_NONE UINT32_MAX

/* Indexes into the file's two tables. */
struct prop_match {
    uint32_t context, type;
};

/* Checks the header and the tables. The calls below need a file that passes. */
bool prop_info_valid(struct span info);
struct prop_match prop_info_match(struct span info, struct span name);
uint32_t prop_info_context_count(struct span info);
/* Empty for an index that the table lacks. */
const char *prop_info_context(struct span info, uint32_t index);
const char *prop_info_type(struct span info, uint32_t index);

/* The file's objects. All links are offsets from its start. */
struct prop_info_header {
    uint32_t version, oldest_reader, size, contexts, types, root;
};

struct prop_info_entry {
    uint32_t name, name_len, context, type;
};

struct prop_info_list {
    uint32_t count, links;
};

struct prop_info_node {
    uint32_t entry;
    struct prop_info_list children, prefixes, exacts;
};
