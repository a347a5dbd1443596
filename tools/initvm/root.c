#include "root.h"
#include "base/fd.h"
#include <errno.h>
#include <fcntl.h>

enum { LARGEST_TEXT = 64 << 20 };

int root_read(struct tree *tree, const char *path, struct buf *out, struct diag *diag) {
    const struct tree_entry *entry = tree_find(tree, tree_resolve(tree, path));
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
        if (path_is_within(tree->entries[i]->path, path))
            map_remove(&tree->by_path, tree->entries[i]->path);
        else
            tree->entries[kept++] = tree->entries[i];
    }
    tree->count = kept;
}
