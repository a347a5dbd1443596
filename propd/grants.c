#include "propd/grants.h"
#include "state/message.h"

static void parse_line(struct prop_lines *lines, char *rest, const struct users *users,
                       PropertyGrants *grants, struct arena *arena) {
    char *name = arena_copy(arena, prop_next_word(&rest));
    char *last = name + strlen(name) - 1, *star = strchr(name, '*');
    const char *user = prop_next_word(&rest);
    if (!user || (star && star != last)) {
        prop_lines_problem(lines, user ? "%s: a * may only come last" : "%s needs a user", name);
        return;
    }
    bool is_prefix = star || *last == '.';
    if (star)
        *star = '\0';
    for (; user; user = prop_next_word(&rest)) {
        PropertyGrants__Grant *grant = message_new(&property_grants__grant__descriptor, arena);
        struct diag diag;
        grant->name = bytes_of(name);
        grant->is_prefix = is_prefix;
        if (users_find_user(users, user, &grant->uid, &diag) < 0)
            prop_lines_problem(lines, "%s", diag.text);
        else
            ARENA_PUSH(arena, grants->grants, grants->n_grants, grant);
    }
}

void grants_parse(struct prop_lines *lines, const struct users *users, PropertyGrants *grants,
                  struct arena *arena) {
    for (char *line; (line = prop_lines_next(lines));)
        parse_line(lines, line, users, grants, arena);
}

bool grants_allow(const PropertyGrants *grants, uint32_t uid, const char *name) {
    for (size_t i = 0; i < grants->n_grants; i++) {
        const PropertyGrants__Grant *grant = grants->grants[i];
        const char *rest = grant->uid == uid ? text_after(name, bytes_text(grant->name)) : NULL;
        if (rest && (grant->is_prefix || !*rest))
            return true;
    }
    return false;
}
