#include "base/fd.h"
#include "base/lines.h"
#include "root.h"
#include <errno.h>
#include <fcntl.h>

enum { LARGEST_INDEX = 64 << 20 };

/* In the order of loading. ext4 asks for its checksum by name, so no dependency names it.
 * Android's init.rc turns the kernel's modprobe off before it mounts configfs. */
static const char *const loaded[] = { "virtio_pci",     "virtio_blk", "virtio_console",
                                      "crc32c_generic", "ext4",       "evdev",
                                      "configfs" };
/* For insmod and modprobe: what rc files commonly use. */
static const char *const spare[] = { "loop", "zram", "lzo_rle", "dm_verity", "uinput",
                                     "xts",  "ecb",  "cts",     "overlay" };
static const char *const lists[] = { "modules.load", "modules.load.recovery",
                                     "modules.load.charger" };

struct packer {
    struct tree *tree;
    const struct kernel *kernel;
    struct map lines;   /* a module's name to its line of the kernel's modules.dep */
    struct map present; /* the names that the image's index holds */
    const char *folder; /* of the index, in the image */
    struct buf index;
};

static char *module_name(struct arena *arena, const char *path) {
    char *name = arena_format(arena, "%.*s", (int)strcspn(path, ": \t\r\n"), path);
    name = basename(name);
    char *ending = strstr(name, ".ko");
    if (ending)
        *ending = '\0';
    for (char *dash = name; (dash = strchr(dash, '-'));)
        *dash = '_';
    return name;
}

static char *lines_of(struct arena *arena, const struct buf *text) {
    return lines_begin(arena_copy(arena, buf_text(text)));
}

static void map_lines(struct map *map, struct arena *arena, const struct buf *text) {
    for (char *rest = lines_of(arena, text), *line; (line = lines_cut(&rest));)
        if (*line)
            map_put(map, module_name(arena, line), line);
}

/* False if the kernel has no such module file. */
static bool pack(struct packer *packer, const char *wanted) {
    struct arena *arena = &packer->tree->arena;
    char *name = module_name(arena, wanted);
    const char *line = map_get(&packer->lines, name);
    if (map_get(&packer->present, name))
        return true;
    if (!line)
        return false;
    map_put(&packer->present, name, name);
    buf_format(&packer->index, "%s\n", line);

    char *rest = arena_copy(arena, line);
    const char *file = strsep(&rest, ":");
    tree_offer_host_file(packer->tree, arena_format(arena, "%s/%s", packer->folder, file), 0644,
                         arena_format(arena, "%s/%s", packer->kernel->modules, file));
    for (const char *dependency; (dependency = strsep(&rest, " "));)
        if (*dependency)
            pack(packer, dependency);
    return true;
}

static void replace_file(struct packer *packer, const char *name, const struct buf *text) {
    const char *path = arena_format(&packer->tree->arena, "%s/%s", packer->folder, name);
    root_forget(packer->tree, path);
    tree_offer_bytes(packer->tree, path, 0644, buf_span(text));
}

/* Puts the virtual hardware's modules ahead of the tree's own list. */
static int extend_list(struct packer *packer, const char *name, struct diag *diag) {
    struct arena *arena = &packer->tree->arena;
    OWNED(buf_clear) struct buf own = { 0 };
    OWNED(buf_clear) struct buf list = { 0 };
    int r = root_read(packer->tree, arena_format(arena, "%s/%s", packer->folder, name), &own, diag);
    if (r < 0 || (own.len == 0 && name != lists[0]))
        return r;
    for (size_t i = 0; i < ARRAY_LEN(loaded); i++)
        if (pack(packer, loaded[i]))
            buf_format(&list, "%s\n", loaded[i]);
    buf_add_text(&list, lines_of(arena, &own));
    for (char *rest = lines_of(arena, &own), *line; (line = lines_cut(&rest));)
        pack(packer, line + strspn(line, " \t"));
    replace_file(packer, name, &list);
    return 0;
}

/* The kernel asks modprobe for a file system or a cipher by an alias, such as fs-configfs. */
static int extend_aliases(struct packer *packer, struct diag *diag) {
    struct arena *arena = &packer->tree->arena;
    OWNED(buf_clear) struct buf known = { 0 };
    OWNED(buf_clear) struct buf kept = { 0 };
    (void)file_read(AT_FDCWD, arena_format(arena, "%s/modules.alias", packer->kernel->modules),
                    LARGEST_INDEX, &known);
    int r = root_read(packer->tree, arena_format(arena, "%s/modules.alias", packer->folder), &kept,
                      diag);
    if (kept.len)
        buf_add_byte(&kept, '\n');
    for (char *rest = known.data, *line; (line = lines_cut(&rest));) {
        const char *module = strrchr(line, ' ');
        if (module && map_get(&packer->present, module + 1))
            buf_format(&kept, "%s\n", line);
    }
    replace_file(packer, "modules.alias", &kept);
    return r;
}

/* The first stage takes one folder only, so ours join the tree's list where that is. */
static void choose_folder(struct packer *packer) {
    struct tree *tree = packer->tree;
    const char *release = packer->kernel->release;
    const char *versioned =
        tree_resolve(tree, arena_format(&tree->arena, "lib/modules/%s/.", release));
    packer->folder = versioned;
    if (tree_find(tree, tree_resolve(tree, "lib/modules/modules.load")) &&
        !tree_find(tree, versioned)) {
        packer->folder = tree_resolve(tree, "lib/modules/.");
        tree_offer_link(tree, versioned, "."); /* where modprobe looks */
    }
}

static int pack_all(struct packer *packer, const struct root_extras *extras, struct diag *diag) {
    struct arena *arena = &packer->tree->arena;
    OWNED(buf_clear) struct buf known = { 0 };
    const char *index = arena_format(arena, "%s/modules.dep", packer->kernel->modules);
    int r = file_read(AT_FDCWD, index, LARGEST_INDEX, &known);
    if (r < 0)
        return diag_fail(diag, r, "can't read %s: %s", index, strerror(-r));
    map_lines(&packer->lines, arena, &known);
    choose_folder(packer);
    r = root_read(packer->tree, arena_format(arena, "%s/modules.dep", packer->folder),
                  &packer->index, diag);
    map_lines(&packer->present, arena, &packer->index);
    if (packer->index.len)
        buf_add_byte(&packer->index, '\n');

    for (size_t i = 0; r == 0 && i < ARRAY_LEN(lists); i++)
        r = extend_list(packer, lists[i], diag);
    for (size_t i = 0; i < ARRAY_LEN(spare); i++)
        pack(packer, spare[i]);
    for (size_t i = 0; r == 0 && i < extras->n_modules; i++)
        if (!pack(packer, extras->modules[i]))
            r = diag_fail(diag, -ENOENT, "%s lists no module %s", index, extras->modules[i]);
    replace_file(packer, "modules.dep", &packer->index);
    return r < 0 ? r : extend_aliases(packer, diag);
}

int root_add_modules(struct tree *tree, const struct kernel *kernel,
                     const struct root_extras *extras, struct diag *diag) {
    if (!kernel->modules)
        return extras->n_modules ? diag_fail(diag, -EINVAL, "--module needs --modules DIR") : 0;
    struct packer packer = { .tree = tree, .kernel = kernel };
    int r = pack_all(&packer, extras, diag);
    map_clear(&packer.lines);
    map_clear(&packer.present);
    buf_clear(&packer.index);
    return r;
}
