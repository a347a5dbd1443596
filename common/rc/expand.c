#include "rc/expand.h"
#include <errno.h>

/* Returns whether the property has a value. */
static bool add_value(const struct rc_properties *properties, const char *name, struct buf *out) {
    size_t before = out->len;
    if (properties->get)
        properties->get(properties->user, name, out);
    return out->len > before;
}

const char *rc_property(const struct rc_properties *properties, const char *name,
                        struct arena *arena) {
    OWNED(buf_clear) struct buf value = { 0 };
    add_value(properties, name, &value);
    return arena_copy(arena, buf_text(&value));
}

/* The text between the braces: a name, and perhaps ":-" and a default. */
static int expand_braces(const char *word, struct span inside,
                         const struct rc_properties *properties, struct buf *out,
                         struct diag *diag) {
    OWNED(memory_drop) char *name = must_format("%.*s", (int)inside.len, (const char *)inside.data);
    char *divider = strstr(name, ":-");
    if (divider)
        *divider = '\0';
    if (!*name)
        return diag_fail(diag, -EINVAL, "no property name after '${' in '%s'", word);
    if (add_value(properties, name, out))
        return 0;
    if (!divider || !divider[2])
        return diag_fail(diag, -ENOENT, "property %s is not set", name);
    buf_add_text(out, divider + 2);
    return 0;
}

static int expand_bare(const char *word, const char *name, const struct rc_properties *properties,
                       bool legacy, struct buf *out, struct diag *diag) {
    if (!legacy)
        return diag_fail(diag, -EINVAL,
                         "bare '$' in '%s': write ${name} for a property, or $$ for a dollar sign",
                         word);
    return add_value(properties, name, out)
               ? 0
               : diag_fail(diag, -ENOENT, "property %s is not set", name);
}

int rc_expand(const char *word, const struct rc_properties *properties, bool legacy,
              struct buf *out, struct diag *diag) {
    size_t start = out->len;
    for (const char *rest = word;;) {
        const char *dollar = strchrnul(rest, '$');
        buf_add(out, rest, (size_t)(dollar - rest));
        if (out->len - start > RC_EXPANSION_LIMIT)
            return diag_fail(diag, -E2BIG, "a word expands past the limit of %d KiB",
                             RC_EXPANSION_LIMIT / 1024);
        if (!dollar[0] || !dollar[1])
            return 0;
        if (dollar[1] == '$') {
            buf_add_byte(out, '$');
            rest = dollar + 2;
            continue;
        }
        if (dollar[1] != '{')
            return expand_bare(word, dollar + 1, properties, legacy, out, diag);
        const char *inside = dollar + 2, *close = strchr(inside, '}');
        if (!close)
            return diag_fail(diag, -EINVAL, "'${' without '}' in '%s'", word);
        struct span reference = { (const uint8_t *)inside, (size_t)(close - inside) };
        int r = expand_braces(word, reference, properties, out, diag);
        if (r < 0)
            return r;
        rest = close + 1;
    }
}

int rc_expand_words(size_t n_words, char *const words[], const struct rc_properties *properties,
                    bool legacy, struct arena *arena, char ***out, struct diag *diag) {
    char **expanded = arena_alloc(arena, (n_words + 1) * sizeof(*expanded));
    OWNED(buf_clear) struct buf text = { 0 };
    size_t total = 0;
    for (size_t i = 0; i < n_words; i++) {
        if (i == 0 || !strchr(words[i], '$')) {
            expanded[i] = arena_copy(arena, words[i]);
            continue;
        }
        buf_set_len(&text, 0);
        int r = rc_expand(words[i], properties, legacy, &text, diag);
        if (r < 0)
            return r;
        total += text.len;
        if (total > RC_EXPANSION_LIMIT)
            return diag_fail(diag, -E2BIG, "the arguments expand past the limit of %d KiB",
                             RC_EXPANSION_LIMIT / 1024);
        expanded[i] = arena_copy(arena, buf_text(&text));
    }
    *out = expanded;
    return 0;
}
