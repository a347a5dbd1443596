/* contexts.h: property_contexts files, and the property_info trie that is built from them. */
#pragma once
#include "base/arena.h"
#include "base/buf.h"
#include "base/map.h"
#include "props/lines.h"

#define PROP_DEFAULT_CONTEXT "u:object_r:default_prop:s0"
#define PROP_DEFAULT_TYPE "string"

struct prop_rule {
    const char *name, *context;
    const char *type; /* empty: that of the next shorter match */
    bool exact;
    struct prop_place place;
};

/* { 0 } is an empty set. */
struct prop_contexts {
    struct prop_rule *rules;
    size_t n_rules;
    bool any_word_is_prefix; /* for a vendor version below 30 */
    struct map taken;
    struct arena arena;
};

/* Adds one file's rules. Of two rules for the same match, the second is a problem. */
void prop_contexts_parse(struct prop_contexts *contexts, const char *file, struct span text,
                         prop_problem_fn *problem, void *user);
/* Fills an empty buffer with the property_info file, which props/info.h reads. */
void prop_contexts_serialize(const struct prop_contexts *contexts, struct buf *out);
void prop_contexts_clear(struct prop_contexts *contexts);
