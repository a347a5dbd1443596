#include "base/fd.h"
#include "host_tool.h"
#include "image.h"
#include "root.h"
#include "tree/place.h"
#include <errno.h>
#include <fcntl.h>
#include <selinux/label.h>
#include <selinux/selinux.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

enum { BLOCK = 4096, SPARE_BLOCKS = 8192, SPARE_INODES = 1024 };

static void labels_drop(struct selabel_handle **labels) {
    if (*labels)
        selabel_close(*labels);
}

/* *out stays NULL if the tree has no file_contexts. */
static int open_labels(struct tree *tree, struct selabel_handle **out, struct diag *diag) {
    static const char *const parts[][2] = { { "system", "plat" },
                                            { "system_ext", "system_ext" },
                                            { "product", "product" },
                                            { "vendor", "vendor" },
                                            { "odm", "odm" } };
    OWNED(buf_clear) struct buf all = { 0 };
    for (size_t i = 0; i < ARRAY_LEN(parts); i++) {
        const char *name = arena_format(&tree->arena, "%s_file_contexts", parts[i][1]);
        const char *path = arena_format(&tree->arena, "%s/etc/selinux/%s", parts[i][0], name);
        int r =
            root_read(tree, tree_find(tree, tree_resolve(tree, path)) ? path : name, &all, diag);
        if (r < 0)
            return r;
        if (all.len)
            buf_add_byte(&all, '\n');
    }
    int r = all.len ? 0 : root_read(tree, "file_contexts", &all, diag);
    if (all.len == 0)
        return r;
    OWNED(fd_drop) int fd = memfd_create("file_contexts", MFD_CLOEXEC);
    struct selinux_opt option = { SELABEL_OPT_PATH,
                                  arena_format(&tree->arena, "/proc/self/fd/%d", fd) };
    if (fd_write_all(fd, buf_span(&all)) < 0 ||
        !(*out = selabel_open(SELABEL_CTX_FILE, &option, 1)))
        return diag_errno(diag, "can't load the tree's file_contexts");
    return 0;
}

static void add_fixes(struct buf *script, const char *path, mode_t mode,
                      struct selabel_handle *labels) {
    OWNED(buf_clear) struct buf quoted = { 0 };
    for (const char *at = path; *at; at++)
        buf_format(&quoted, *at == '"' ? "%c\"" : "%c", *at);
    buf_format(script, "sif \"/%s\" uid 0\n", buf_text(&quoted));
    buf_format(script, "sif \"/%s\" gid 0\n", buf_text(&quoted));
    OWNED(memory_drop) char *absolute = must_format("/%s", path);
    OWNED(memory_drop) char *label = NULL;
    if (labels && selabel_lookup_raw(labels, &label, absolute, (int)mode) == 0)
        buf_format(script, "ea_set \"/%s\" security.selinux %s\n", buf_text(&quoted), label);
}

/* mke2fs copies owners from the host, where an ordinary user can give neither root's nor labels. */
static int set_owners_and_labels(struct tree *tree, const char *image, struct diag *diag) {
    OWNED(labels_drop) struct selabel_handle *labels = NULL;
    OWNED(buf_clear) struct buf script = { 0 };
    OWNED(buf_clear) struct buf errors = { 0 };
    int r = open_labels(tree, &labels, diag);
    if (r < 0)
        return r;
    buf_add_text(&script, "sif / mode 040755\n"); /* not the temporary folder's */
    add_fixes(&script, "", S_IFDIR, labels);
    add_fixes(&script, "lost+found", S_IFDIR, labels);
    for (size_t i = 0; i < tree->count; i++) {
        const struct tree_entry *entry = tree->entries[i];
        if (strpbrk(entry->path, "\r\n"))
            return diag_fail(diag, -EINVAL, "/%s: a name in an ext4 image can't hold a line end",
                             entry->path);
        add_fixes(&script, entry->path, entry->mode, labels);
    }
    struct host_tool edit = { WORDS("debugfs", "-w", "-f", "-", image), "e2fsprogs",
                              .input = buf_span(&script), .errors = &errors };
    if ((r = host_tool_run(&edit, diag)) < 0)
        return r;
    /* It exits 0 whatever happens, and its first line is its version. */
    const char *complaint = strchr(buf_text(&errors), '\n');
    if (complaint && *++complaint)
        return diag_fail(diag, -EIO, "debugfs failed: %.*s", (int)strcspn(complaint, "\n"),
                         complaint);
    return 0;
}

static size_t count_blocks(const struct tree *tree) {
    size_t blocks = 0;
    for (size_t i = 0; i < tree->count; i++) {
        const struct tree_entry *entry = tree->entries[i];
        struct stat info = { .st_size = (off_t)entry->content.len };
        if (entry->source)
            stat(entry->source, &info);
        blocks += (size_t)info.st_size / BLOCK + 1;
    }
    return blocks + blocks / 8 + SPARE_BLOCKS;
}

static int fill(struct tree *tree, const char *folder, const char *image, struct diag *diag) {
    OWNED(fd_drop) int root = open(folder, O_PATH | O_CLOEXEC);
    int r = tree_copy(tree, root, diag);
    if (r < 0)
        return r;
    struct host_tool format = {
        WORDS("mke2fs", "-q", "-F", "-t", "ext4", "-b", "4096", "-I", "256", "-N",
              arena_format(&tree->arena, "%zu", tree->count + SPARE_INODES), "-E", "no_copy_xattrs",
              "-d", folder, image, arena_format(&tree->arena, "%zu", count_blocks(tree))),
        .package = "e2fsprogs"
    };
    r = host_tool_run(&format, diag);
    return r < 0 ? r : set_owners_and_labels(tree, image, diag);
}

int image_write_ext4(struct tree *tree, const char *path, struct diag *diag) {
    const char *temporary = getenv("TMPDIR");
    char *folder = arena_format(&tree->arena, "%s/initvm-XXXXXX",
                                temporary && *temporary ? temporary : "/tmp");
    if (!mkdtemp(folder))
        return diag_errno(diag, "can't make %s", folder);
    int r = fill(tree, folder, path, diag);
    remove_folder(folder);
    return r;
}
