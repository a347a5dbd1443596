#include "root.h"
#include "base/fd.h"
#include <errno.h>
#include <fcntl.h>

enum { MOST_LINKS = 40, LARGEST_TEXT = 64 << 20 };

static void step_up(struct buf *path) {
    const char *slash = strrchr(buf_text(path), '/');
    buf_set_len(path, slash ? (size_t)(slash - path->data) : 0);
}

const char *root_resolve(struct tree *tree, const char *path) {
    OWNED(buf_clear) struct buf done = { 0 };
    buf_add_text(&done, "");
    char *rest = arena_copy(&tree->arena, path);
    for (int links = 0; rest;) {
        const char *part = strsep(&rest, "/");
        if (text_equal(part, ".."))
            step_up(&done);
        if (!*part || text_equal(part, ".") || text_equal(part, ".."))
            continue;
        buf_format(&done, "%s%s", done.len ? "/" : "", part);
        const struct tree_entry *entry = tree_find(tree, buf_text(&done));
        if (!rest || !entry || !S_ISLNK(entry->mode) || ++links > MOST_LINKS)
            continue;
        rest = arena_format(&tree->arena, "%s/%s", (const char *)entry->content.data, rest);
        step_up(&done);
        if (*rest == '/')
            buf_set_len(&done, 0);
    }
    return arena_copy(&tree->arena, buf_text(&done));
}

int root_read(struct tree *tree, const char *path, struct buf *out, struct diag *diag) {
    const struct tree_entry *entry = tree_find(tree, root_resolve(tree, path));
    if (!entry || !S_ISREG(entry->mode))
        return 0;
    if (!entry->source) {
        buf_add(out, entry->content.data, entry->content.len);
        return 0;
    }
    int r = file_read(AT_FDCWD, entry->source, LARGEST_TEXT, out);
    return r < 0 ? diag_fail(diag, r, "can't read %s: %s", entry->source, strerror(-r)) : 0;
}

void root_forget(struct tree *tree, const char *path) {
    size_t kept = 0;
    for (size_t i = 0; i < tree->count; i++) {
        const char *rest = text_after(tree->entries[i]->path, path);
        if (rest && (*rest == '/' || *rest == '\0'))
            map_remove(&tree->by_path, tree->entries[i]->path);
        else
            tree->entries[kept++] = tree->entries[i];
    }
    tree->count = kept;
}
