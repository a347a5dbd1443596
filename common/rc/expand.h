/* expand.h: ${name}, ${name:-default} and $$ in one word. */
#pragma once
#include "base/arena.h"
#include "base/buf.h"
#include "base/diag.h"

enum { RC_EXPANSION_LIMIT = 1024 * 1024 };

struct rc_properties {
    /* Appends the value, or nothing if the property is unset. With NULL here, all are unset. */
    void (*get)(void *user, const char *name, struct buf *value);
    void *user;
};

/* The value, in the arena; "" if it is unset. */
const char *rc_property(const struct rc_properties *properties, const char *name,
                        struct arena *arena);

/* Appends the word to out. With legacy, a bare $name takes the rest of the word as the name.
 * -ENOENT: an unset property with no default; -EINVAL: bad syntax; -E2BIG: past the limit. */
int rc_expand(const char *word, const struct rc_properties *properties, bool legacy,
              struct buf *out, struct diag *diag);
/* For a command or a service's argv: copies the first word and expands the rest. The result is in
 * the arena, and ends with NULL. */
int rc_expand_words(size_t n_words, char *const words[], const struct rc_properties *properties,
                    bool legacy, struct arena *arena, char ***out, struct diag *diag);
