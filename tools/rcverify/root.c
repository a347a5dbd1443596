#include "root.h"
#include "base/fd.h"
#include "rc/loader.h"
#include "rc/tokenizer.h"
#include <errno.h>
#include <fcntl.h>

enum { SYMLINK_LIMIT = 40 };

static const struct tree_entry top = { .path = "", .mode = S_IFDIR | 0755 };

/* One pass over a clean path. At a symlink that is to be followed it sets *next instead. */
static const struct tree_entry *walk(const struct root *root, char *path, bool follow_last,
                                     struct arena *arena, const char **next) {
    if (root->top_is_vendor && (text_after(path, "/vendor/") || text_equal(path, "/vendor")))
        path += strlen("/vendor");
    const struct tree_entry *entry = &top;
    for (char *slash = path; entry && slash[0] && slash[1];) {
        char *end = strchrnul(slash + 1, '/'), ending = *end;
        *end = '\0';
        entry = tree_find(&root->tree, path + 1);
        *end = ending;
        if (entry && S_ISLNK(entry->mode) && (ending || follow_last)) {
            const char *target = (const char *)entry->content.data;
            int kept = *target == '/' ? 0 : (int)(slash - path);
            *next = arena_format(arena, "%.*s/%s%s", kept, path, target, end);
            return NULL;
        }
        slash = end;
    }
    return entry;
}

static const struct tree_entry *resolve(const struct root *root, const char *path, bool follow_last,
                                        struct buf *outside) {
    OWNED(arena_clear) struct arena arena = { 0 };
    for (unsigned links = 0; path && links < SYMLINK_LIMIT; links++) {
        char *clean = rc_clean_path(path, &arena);
        path = NULL;
        const struct tree_entry *entry = walk(root, clean, follow_last, &arena, &path);
        if (entry)
            return entry;
        if (!path && outside)
            buf_add_text(outside, clean);
    }
    return NULL;
}

const struct tree_entry *root_find(const struct root *root, const char *path, struct buf *outside) {
    return resolve(root, path, true, outside);
}

const char *root_host_path(const struct root *root, const char *path) {
    const struct tree_entry *entry = root_find(root, path, NULL);
    return entry && entry->source ? entry->source : path;
}

int root_read(void *root, const char *path, struct buf *out) {
    const struct tree_entry *entry = root_find(root, path, NULL);
    if (!entry || !S_ISREG(entry->mode))
        return entry ? -EISDIR : -ENOENT;
    if (entry->source)
        return file_read(AT_FDCWD, entry->source, RC_FILE_LIMIT, out);
    buf_add(out, entry->content.data, entry->content.len);
    return 0;
}

static int read_script(void *root, const char *path, struct buf *out, struct diag *diag) {
    const struct tree_entry *entry = root_find(root, path, NULL);
    if (!entry)
        return diag_fail(diag, -ENOENT, "the tree has no %s", path);
    struct stat info = { .st_mode = entry->mode };
    if (entry->source && stat(entry->source, &info) < 0)
        return diag_errno(diag, "can't read %s", entry->source);
    int r = rc_check_script_file(path, &info, diag);
    if (r < 0)
        return r;
    if (entry != resolve(root, path, false, NULL))
        return diag_fail(diag, -ELOOP, "%s is a symlink, which a boot doesn't follow", path);
    r = root_read(root, path, out);
    if (r < 0)
        ((struct root *)root)->n_unreadable++;
    return r < 0 ? diag_fail(diag, r, "can't read %s: %s", path, strerror(-r)) : 0;
}

/* The entries are sorted, so those that start with the prefix are together from here on. */
static size_t first_from(const struct tree *tree, const char *prefix) {
    size_t low = 0, high = tree->count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (strcmp(tree->entries[middle]->path, prefix) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static int list_folder(void *root, const char *path, rc_entry_fn *visit, void *context) {
    const struct tree *tree = &((struct root *)root)->tree;
    const struct tree_entry *folder = root_find(root, path, NULL);
    if (!folder || !S_ISDIR(folder->mode))
        return folder ? -ENOTDIR : -ENOENT;
    OWNED(memory_drop) char *prefix = must_format("%s%s", folder->path, *folder->path ? "/" : "");
    for (size_t i = first_from(tree, prefix); i < tree->count; i++) {
        const char *name = text_after(tree->entries[i]->path, prefix);
        mode_t mode = tree->entries[i]->mode;
        if (!name)
            break;
        if (!strchr(name, '/'))
            visit(context, name,
                  S_ISREG(mode)   ? RC_ENTRY_FILE
                  : S_ISDIR(mode) ? RC_ENTRY_FOLDER
                                  : RC_ENTRY_OTHER);
    }
    return 0;
}

static bool exists(void *root, const char *path) {
    return root_find(root, path, NULL);
}

struct rc_files root_files(struct root *root) {
    return (struct rc_files){ read_script, list_folder, exists, root };
}

int root_open(struct root *root, const struct boot_options *options, struct diag *diag) {
    int r = tree_scan(options, NULL, &root->tree, diag);
    if (r < 0)
        return r;
    tree_sort(&root->tree);
    bool is_root = exists(root, RC_LEGACY_SCRIPT);
    for (size_t i = 0; i < RC_BOOT_FOLDER_COUNT; i++)
        is_root |= exists(root, rc_boot_folders[i]);
    root->top_is_vendor = !is_root && exists(root, "/etc/init");
    return 0;
}

void root_close(struct root *root) {
    tree_clear(&root->tree);
}
