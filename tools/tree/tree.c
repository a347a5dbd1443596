#include "tree/tree.h"
#include "base/buf.h"
#include "base/cli.h"
#include "base/hash.h"
#include <errno.h>
#include <fts.h>
#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

#define MAIN_SCRIPT "system/etc/init/hw/init.rc"
#define SHELL "/bin/sh"
enum { MOST_LINKS = 40 };

/* Something is mounted on each of these, so a tree's link or file can't stay there. */
static const char *const mount_points[] = {
    "cache", "data", "dev", "metadata", "mnt", "proc", "splitinit", "splitinit/bin", "sys",
};
static const char *const usual_folders[] = {
    "acct",         "apex", "config", "data_mirror", "debug_ramdisk", "etc",
    "linkerconfig", "odm",  "oem",    "postinstall", "storage",       "system",
};
/* A device without one of these partitions keeps its files under /system. */
static const char *const optional_partitions[] = { "product", "system_ext", "vendor" };
static const char *const property_tools[] = { "getprop", "setprop", "start", "stop", "watchprops" };

const struct tree_entry *tree_find(const struct tree *tree, const char *path) {
    return map_get(&tree->by_path, path);
}

static void step_up(struct buf *path) {
    const char *slash = strrchr(buf_text(path), '/');
    buf_set_len(path, slash ? (size_t)(slash - path->data) : 0);
}

const char *tree_resolve(struct tree *tree, const char *path) {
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

static void remove_beneath(struct tree *tree, const char *folder) {
    size_t kept = 0;
    for (size_t i = 0; i < tree->count; i++) {
        const char *rest = text_after(tree->entries[i]->path, folder);
        if (rest && *rest == '/')
            map_remove(&tree->by_path, tree->entries[i]->path);
        else
            tree->entries[kept++] = tree->entries[i];
    }
    tree->count = kept;
}

/* Adds or replaces an entry. */
static struct tree_entry *put(struct tree *tree, const char *path, mode_t mode) {
    struct tree_entry *entry = map_get(&tree->by_path, path);
    if (!entry) {
        entry = arena_alloc(&tree->arena, sizeof(*entry));
        entry->path = arena_copy(&tree->arena, path);
        map_put(&tree->by_path, entry->path, entry);
        ARRAY_PUSH(tree->entries, tree->count, entry);
    } else if (S_ISDIR(entry->mode) && !S_ISDIR(mode)) {
        remove_beneath(tree, path);
    }
    *entry = (struct tree_entry){ .path = entry->path, .mode = mode, .version = mode };
    return entry;
}

static void set_content(struct tree *tree, struct tree_entry *entry, struct span bytes) {
    entry->content = (struct span){ (uint8_t *)arena_copy_span(&tree->arena, bytes), bytes.len };
    entry->version = hash_bytes(bytes, entry->mode);
}

static void set_source(struct tree *tree, struct tree_entry *entry, const char *source,
                       const struct stat *info) {
    /* The inode shows a save by rename, and the change time shows every other edit. */
    uint64_t facts[] = { info->st_ino, info->st_size, info->st_ctim.tv_sec, info->st_ctim.tv_nsec };
    entry->source = arena_copy(&tree->arena, source);
    entry->version = hash_bytes((struct span){ (uint8_t *)facts, sizeof(facts) }, entry->mode);
}

/* False if something other than a folder is in the way and may not be replaced. */
static bool put_parents(struct tree *tree, const char *path, bool replace) {
    OWNED(memory_drop) char *part = must_copy(path);
    for (char *slash = part; (slash = strchr(slash, '/')); *slash++ = '/') {
        *slash = '\0';
        const struct tree_entry *parent = tree_find(tree, part);
        if (parent && S_ISDIR(parent->mode))
            continue;
        if (parent && !replace)
            return false;
        put(tree, part, S_IFDIR | 0755);
    }
    return true;
}

static struct tree_entry *offer(struct tree *tree, const char *path, mode_t mode) {
    return !tree_find(tree, path) && put_parents(tree, path, false) ? put(tree, path, mode) : NULL;
}

void tree_offer_folder(struct tree *tree, const char *path, mode_t permissions) {
    offer(tree, path, S_IFDIR | permissions);
}

void tree_offer_link(struct tree *tree, const char *path, const char *target) {
    struct tree_entry *entry = offer(tree, path, S_IFLNK | 0777);
    if (entry)
        set_content(tree, entry, span_of(target));
}

void tree_offer_bytes(struct tree *tree, const char *path, mode_t permissions, struct span bytes) {
    struct tree_entry *entry = offer(tree, path, S_IFREG | permissions);
    if (entry)
        set_content(tree, entry, bytes);
}

void tree_offer_host_file(struct tree *tree, const char *path, mode_t permissions,
                          const char *source) {
    struct tree_entry *entry = offer(tree, path, S_IFREG | permissions);
    if (entry)
        entry->source = arena_copy(&tree->arena, source);
}

static bool climbs_out(const char *path, const char *target) {
    OWNED(memory_drop) char *joined = must_format("%s/../%s", path, target);
    int depth = 0;
    for (char *rest = joined, *part; depth >= 0 && (part = strsep(&rest, "/"));)
        depth += text_equal(part, "..") ? -1 : *part && !text_equal(part, ".");
    return depth < 0;
}

/* An absolute target is the device's own, unless it lies in the same top folder of the host as the
 * tree, such as /home. The host's /usr is there inside too. */
static bool leads_to_host(const char *layer, const char *path, const char *source,
                          const char *target) {
    if (access(source, F_OK) < 0)
        return false;
    if (*target != '/')
        return climbs_out(path, target);
    OWNED(memory_drop) char *top = realpath(layer, NULL);
    return top && !text_after(top, "/usr/") && strncmp(top, target, strcspn(top + 1, "/") + 2) == 0;
}

static int put_host_entry(struct tree *tree, const char *path, const char *source,
                          const struct stat *info, struct diag *diag) {
    mode_t permissions = (info->st_mode & 0755) | S_IWUSR;
    if (S_ISDIR(info->st_mode)) {
        put(tree, path, S_IFDIR | permissions);
    } else if (S_ISREG(info->st_mode)) {
        set_source(tree, put(tree, path, S_IFREG | permissions), source, info);
    } else if (S_ISLNK(info->st_mode)) {
        char target[PATH_MAX];
        ssize_t len = readlink(source, target, sizeof(target));
        if (len < 0)
            return diag_errno(diag, "can't read %s", source);
        set_content(tree, put(tree, path, S_IFLNK | 0777), (struct span){ (uint8_t *)target, len });
    } else {
        cli_warn("left out %s: it is not a file, a folder or a link", source);
    }
    return 0;
}

static void walk_drop(FTS **walk) {
    if (*walk)
        fts_close(*walk);
}

static int scan_folder(struct tree *tree, const char *folder, const struct stat *left_out,
                       struct diag *diag) {
    OWNED(memory_drop) char *top = must_format("%s/.", folder);
    OWNED(walk_drop)
    FTS *walk = fts_open((char *[]){ top, NULL }, FTS_PHYSICAL | FTS_NOCHDIR, NULL);
    if (!walk)
        return diag_errno(diag, "can't read %s", folder);
    for (FTSENT *found; (errno = 0, found = fts_read(walk));) {
        const char *path = found->fts_level > 0 ? found->fts_path + strlen(top) + 1 : "";
        OWNED(memory_drop) char *source = must_format("%s/%s", folder, path);
        if (found->fts_info == FTS_NS && found->fts_errno == ENOENT)
            continue; /* an editor's, gone since the folder was listed */
        if (found->fts_info == FTS_DNR || found->fts_info == FTS_ERR || found->fts_info == FTS_NS)
            return diag_fail(diag, -found->fts_errno, "can't read %s: %s", source,
                             strerror(found->fts_errno));
        if (found->fts_level == 0 || found->fts_info == FTS_DP)
            continue;
        const struct stat *info = found->fts_statp;
        if (info->st_ino == left_out->st_ino && info->st_dev == left_out->st_dev) {
            fts_set(walk, found, FTS_SKIP);
            continue;
        }
        int r = put_host_entry(tree, path, source, info, diag);
        if (r < 0)
            return r;
        const char *target =
            S_ISLNK(info->st_mode) ? (const char *)tree_find(tree, path)->content.data : NULL;
        if (target && leads_to_host(folder, path, source, target))
            cli_warn("%s is a link to the host's %s, which the boot can't see: copy it, or use "
                     "--overlay",
                     source, target);
    }
    return errno ? diag_errno(diag, "can't read %s", folder) : 0;
}

static int scan_layer(struct tree *tree, const char *layer, const struct stat *left_out,
                      struct diag *diag) {
    struct stat info;
    if (stat(layer, &info) < 0)
        return diag_errno(diag, "can't read the tree %s", layer);
    if (S_ISDIR(info.st_mode))
        return scan_folder(tree, layer, left_out, diag);
    const char *ending = strrchr(layer, '.');
    if (!S_ISREG(info.st_mode) || !ending || !text_equal(ending, ".rc"))
        return diag_fail(diag, -EINVAL, "%s is neither a folder nor an .rc file", layer);
    put_parents(tree, MAIN_SCRIPT, true);
    return put_host_entry(tree, MAIN_SCRIPT, layer, &info, diag);
}

static void add_usual_folders(struct tree *tree) {
    for (size_t i = 0; i < ARRAY_LEN(mount_points); i++) {
        const struct tree_entry *entry = tree_find(tree, mount_points[i]);
        if (!entry || !S_ISDIR(entry->mode))
            put(tree, mount_points[i], S_IFDIR | 0755);
    }
    for (size_t i = 0; i < ARRAY_LEN(usual_folders); i++)
        tree_offer_folder(tree, usual_folders[i], 0755);
    tree_offer_folder(tree, "tmp", 01777);
    for (size_t i = 0; i < ARRAY_LEN(optional_partitions); i++) {
        const char *under_system = arena_format(&tree->arena, "/system/%s", optional_partitions[i]);
        const struct tree_entry *entry = tree_find(tree, under_system + 1);
        if (entry && S_ISDIR(entry->mode))
            tree_offer_link(tree, optional_partitions[i], under_system);
        tree_offer_folder(tree, optional_partitions[i], 0755);
    }
}

static void add_usual_files(struct tree *tree, const struct boot_options *options) {
    OWNED(buf_clear) struct buf props = { 0 };
    for (size_t i = 0; i < options->n_props; i++)
        buf_add(&props, options->props[i], strlen(options->props[i]) + 1);
    set_content(tree, put(tree, "splitinit/boot-props", S_IFREG | 0644), buf_span(&props));

    tree_offer_bytes(tree, tree_resolve(tree, "etc/passwd"), 0644,
                     span_of("root:x:0:0:root:/:/bin/sh\n"));
    tree_offer_bytes(tree, tree_resolve(tree, "etc/group"), 0644, span_of("root:x:0:\n"));
    tree_offer_link(tree, "system/bin/sh", SHELL);
    for (size_t i = 0; i < ARRAY_LEN(property_tools); i++)
        tree_offer_link(tree, arena_format(&tree->arena, "system/bin/%s", property_tools[i]),
                        arena_format(&tree->arena, TREE_PROGRAMS "/%s", property_tools[i]));
}

int tree_scan(const struct boot_options *options, const char *left_out, struct tree *tree,
              struct diag *diag) {
    struct stat left_out_info = { 0 };
    if (left_out && stat(left_out, &left_out_info) < 0)
        return diag_errno(diag, "can't read %s", left_out);
    for (size_t i = 0; i < options->n_layers; i++) {
        int r = scan_layer(tree, options->layers[i], &left_out_info, diag);
        if (r < 0)
            return r;
    }
    add_usual_folders(tree);
    add_usual_files(tree, options);
    return 0;
}

void tree_untangle_shell(struct tree *tree, const char *shell) {
    struct tree_entry *entry = map_get(&tree->by_path, tree_resolve(tree, SHELL));
    if (entry && S_ISLNK(entry->mode) && span_equal(entry->content, span_of(SHELL)))
        set_content(tree, entry, span_of(shell));
}

static int compare_entries(const void *a, const void *b) {
    return strcmp((*(struct tree_entry *const *)a)->path, (*(struct tree_entry *const *)b)->path);
}

void tree_sort(struct tree *tree) {
    if (tree->count > 0)
        qsort(tree->entries, tree->count, sizeof(*tree->entries), compare_entries);
}

void tree_clear(struct tree *tree) {
    free(tree->entries);
    map_clear(&tree->by_path);
    arena_clear(&tree->arena);
    *tree = (struct tree){ 0 };
}

char *programs_folder(void) {
    char *path = realpath("/proc/self/exe", NULL);
    char *slash = path ? strrchr(path, '/') : NULL;
    if (slash)
        slash[slash == path] = '\0';
    return path;
}
