#include "users/users.h"
#include "base/alloc.h"
#include "base/fd.h"
#include "base/lines.h"
#include "users/builtin.h"
#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>

enum { FILE_LIMIT = 16 * 1024 * 1024, ID_FIELD = 2, PRIMARY_GROUP_FIELD = 3 };

static const char *const partition_files[] = { "/system/etc/passwd", "/vendor/etc/passwd",
                                               "/odm/etc/passwd", "/product/etc/passwd",
                                               "/system_ext/etc/passwd" };

/* A walk over the files' entries: it ends at `wanted`, or else shows every name to `visit`. */
struct search {
    const struct users *users;
    const char *wanted;
    uint32_t id;
    const char *garbled_file;
    void (*visit)(void *user, const char *name);
    void *user;
};

static bool parse_id(const char *text, int base, uint32_t *id) {
    char *end;
    unsigned long long value = strtoull(text, &end, base);
    /* All ones tells chown(2) and setresuid(2) to change nothing. */
    if (!isdigit((unsigned char)*text) || *end || value >= UINT32_MAX)
        return false;
    *id = (uint32_t)value;
    return true;
}

static bool offer(struct search *search, const char *name, const char *id_text, int base) {
    if (search->visit)
        search->visit(search->user, name);
    return search->wanted && text_equal(name, search->wanted) &&
           parse_id(id_text, base, &search->id);
}

static char *trim(char *text) {
    text += strspn(text, " \t");
    size_t len = strlen(text);
    while (len && strchr(" \t", text[len - 1]))
        text[--len] = '\0';
    return text;
}

/* The next line without blanks at its ends and without a BOM, or NULL. */
static char *next_line(char **rest) {
    char *line = strsep(rest, "\r\n");
    return line ? trim(lines_begin(line)) : NULL;
}

static bool search_colon_lines(struct search *search, struct buf *text, size_t field) {
    char *rest = text->data;
    for (char *line; (line = next_line(&rest));) {
        const char *name = strsep(&line, ":");
        char *value = NULL;
        for (size_t i = 0; i < field; i++)
            value = strsep(&line, ":");
        if (value && *name && *name != '#' && offer(search, name, trim(value), 10))
            return true;
    }
    return false;
}

static bool read_source(const struct users *users, const char *path, struct buf *out) {
    if (users->read)
        return users->read(users->user, path, out) == 0;
    OWNED(memory_drop) char *full = must_format("%s%s", users->root ? users->root : "", path);
    OWNED(fd_drop) int fd = open(full, O_RDONLY | O_CLOEXEC | O_NOCTTY | O_NONBLOCK);
    return fd >= 0 && fd_read_all(fd, FILE_LIMIT, out) == 0;
}

static bool read_text(struct search *search, const char *path, struct buf *out) {
    if (!read_source(search->users, path, out))
        return false;
    if (strlen(buf_text(out)) != out->len)
        search->garbled_file = path;
    return true;
}

static bool search_file(struct search *search, const char *path, size_t field) {
    OWNED(buf_clear) struct buf text = { 0 };
    return read_text(search, path, &text) && search_colon_lines(search, &text, field);
}

static bool search_partitions(struct search *search) {
    for (size_t i = 0; i < ARRAY_LEN(partition_files); i++)
        if (search_file(search, partition_files[i], ID_FIELD))
            return true;
    if (search->users->extra_passwd.len == 0)
        return false;
    OWNED(buf_clear) struct buf text = { 0 };
    buf_add(&text, search->users->extra_passwd.data, search->users->extra_passwd.len);
    return search_colon_lines(search, &text, ID_FIELD);
}

/* A group that /etc/group lacks may name a user. Its uid could be an unrelated group there, so the
 * primary group counts. */
static bool search_etc(struct search *search, bool group) {
    return (group && search_file(search, "/etc/group", ID_FIELD)) ||
           search_file(search, "/etc/passwd", group ? PRIMARY_GROUP_FIELD : ID_FIELD);
}

/* "[AID_VENDOR_FOO]" and then "value: 2901" define vendor_foo. */
static bool search_config_fs(struct search *search) {
    OWNED(buf_clear) struct buf text = { 0 };
    if (!read_text(search, "/config.fs", &text))
        return false;
    char *rest = text.data, *name = NULL;
    for (char *line; (line = next_line(&rest));) {
        if (*line == '[') {
            name = text_after(line, "[AID_") ? line + strlen("[AID_") : NULL;
            line[strcspn(line, "]")] = '\0';
            for (char *letter = line; *letter; letter++)
                *letter = (char)tolower((unsigned char)*letter);
        } else if (name && text_equal(trim(strsep(&line, ":=")), "value") && line &&
                   offer(search, name, trim(strsep(&line, "#;")), 0)) {
            return true;
        }
    }
    return false;
}

static int find(const struct users *users, const char *name, bool group, uint32_t *id,
                struct diag *diag) {
    const char *kind = group ? "group" : "user";
    if (isdigit((unsigned char)*name))
        return parse_id(name, 0, id) ? 0
                                     : diag_fail(diag, -EINVAL, "'%s' is not a %s id", name, kind);
    struct search search = { .users = users, .wanted = name };
    if ((users->etc_first && search_etc(&search, group)) || builtin_find(name, &search.id) ||
        search_partitions(&search) || builtin_find_computed(name, &search.id) ||
        (!users->etc_first && search_etc(&search, group)) || search_config_fs(&search)) {
        *id = search.id;
        return 0;
    }
    if (search.garbled_file)
        return diag_fail(diag, -ENOENT, "unknown %s '%s' (%s holds a NUL byte; is it UTF-16?)",
                         kind, name, search.garbled_file);
    return diag_fail(diag, -ENOENT, "unknown %s '%s'", kind, name);
}

int users_find_user(const struct users *users, const char *name, uint32_t *uid, struct diag *diag) {
    return find(users, name, false, uid, diag);
}

int users_find_group(const struct users *users, const char *name, uint32_t *gid,
                     struct diag *diag) {
    return find(users, name, true, gid, diag);
}

void users_each_name(const struct users *users, void (*visit)(void *user, const char *name),
                     void *user) {
    for (size_t i = 0; builtin_name_at(i); i++)
        visit(user, builtin_name_at(i));
    struct search search = { .users = users, .visit = visit, .user = user };
    search_partitions(&search);
    search_etc(&search, true);
    search_config_fs(&search);
}
