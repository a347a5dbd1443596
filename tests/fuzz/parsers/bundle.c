#include "parsers/bundle.h"
#include <errno.h>

enum { FILE_LIMIT = 32, READ_LIMIT = 200 };
#define MARK "\n@@ "

void touch_text(const char *text) {
    UNUSED volatile size_t len = strlen(text);
}

void bundle_open(struct bundle *bundle, const char *main_path, struct span input) {
    *bundle = (struct bundle){ .reads_left = READ_LIMIT };
    const uint8_t *at = input.data, *end = input.data + input.len;
    for (const char *path = main_path; bundle->n_files < FILE_LIMIT;) {
        const uint8_t *mark = memmem(at, (size_t)(end - at), MARK, strlen(MARK));
        struct span text = { at, (size_t)((mark ? mark + 1 : end) - at) };
        ARENA_PUSH(&bundle->arena, bundle->files, bundle->n_files,
                   (struct bundled_file){ path, text });
        const uint8_t *name = mark ? mark + strlen(MARK) : end;
        if (!(at = memchr(name, '\n', (size_t)(end - name))))
            break;
        path = arena_copy_span(&bundle->arena, (struct span){ name, (size_t)(at++ - name) });
    }
}

void bundle_clear(struct bundle *bundle) {
    arena_clear(&bundle->arena);
}

static const struct bundled_file *find_file(const struct bundle *bundle, const char *path) {
    for (size_t i = bundle->n_files; i-- > 0;)
        if (text_equal(bundle->files[i].path, path) && (i || bundle->files[0].text.len > 1))
            return &bundle->files[i];
    return NULL;
}

static const char *path_within(const char *path, const char *folder) {
    const char *rest = text_after(path, folder);
    if (rest && *folder && folder[strlen(folder) - 1] == '/')
        return rest;
    return rest && *rest == '/' ? rest + 1 : NULL;
}

static bool is_folder(const struct bundle *bundle, const char *path) {
    for (size_t i = 0; i < bundle->n_files; i++)
        if (path_within(bundle->files[i].path, path))
            return true;
    return false;
}

int bundle_read(void *user, const char *path, struct buf *out, struct diag *diag) {
    struct bundle *bundle = user;
    const struct bundled_file *file = find_file(bundle, path);
    if (!bundle->reads_left || strstr(path, "denied"))
        return diag_fail(diag, -EACCES, "can't read %s", path);
    bundle->reads_left--;
    if (!file)
        return diag_fail(diag, is_folder(bundle, path) ? -EISDIR : -ENOENT, "no file %s", path);
    buf_add(out, file->text.data, file->text.len);
    return 0;
}

int bundle_read_for_users(void *user, const char *path, struct buf *out) {
    return bundle_read(user, path, out, &(struct diag){ "" });
}

static int list_folder(void *user, const char *path, rc_entry_fn *visit, void *context) {
    struct bundle *bundle = user;
    const char *seen[FILE_LIMIT];
    size_t n_seen = 0;
    for (size_t i = 0; i < bundle->n_files; i++) {
        const char *rest = path_within(bundle->files[i].path, path);
        size_t len = rest ? strcspn(rest, "/") : 0, earlier = 0;
        if (!len || strspn(rest, ".") == len)
            continue;
        const char *name =
            arena_copy_span(&bundle->arena, (struct span){ (const uint8_t *)rest, len });
        while (earlier < n_seen && !text_equal(seen[earlier], name))
            earlier++;
        if (earlier == n_seen)
            visit(context, seen[n_seen++] = name, rest[len] ? RC_ENTRY_FOLDER : RC_ENTRY_FILE);
    }
    return n_seen ? 0 : -ENOENT;
}

static bool exists(void *user, const char *path) {
    return find_file(user, path) || is_folder(user, path);
}

struct rc_files bundle_rc_files(struct bundle *bundle) {
    return (struct rc_files){
        .read = bundle_read, .list = list_folder, .exists = exists, .user = bundle
    };
}

static void get_property(void *user, const char *name, struct buf *value) {
    const struct bundled_file *file = find_file(user, "props");
    if (!file)
        return;
    OWNED(buf_clear) struct buf copy = { 0 };
    buf_add(&copy, file->text.data, file->text.len);
    for (const char *line = buf_text(&copy); line; line = strchr(line, '\n')) {
        line += *line == '\n';
        const char *rest = text_after(line, name);
        if (rest && *rest == '=') {
            buf_add(value, rest + 1, strcspn(rest + 1, "\n"));
            return;
        }
    }
}

struct rc_properties bundle_properties(struct bundle *bundle) {
    return (struct rc_properties){ get_property, bundle };
}
