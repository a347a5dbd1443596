/* libselinux's selinux_restorecon() has none of Android's rules for /data, and keeps its options
 * in globals, so the walk is here. */
#include "base/alloc.h"
#include "base/buf.h"
#include "library.h"
#include "selinux/labels.h"
#include <dirent.h>
#include <errno.h>
#include <fnmatch.h>
#include <linux/magic.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <sys/xattr.h>

#define DIGEST_ATTRIBUTE "security.sehash"

struct walk {
    struct buf path;
    unsigned flags;
    dev_t device;
    bool in_sysfs, keeps_digests;
    int error;
    struct diag *diag;
};

static bool matches_any(const char *path, const char *const patterns[]) {
    for (; *patterns; patterns++)
        if (fnmatch(*patterns, path, FNM_PATHNAME | FNM_LEADING_DIR) == 0)
            return true;
    return false;
}

static bool is_app_data(const char *path) {
    static const char *const patterns[] = { "/data/data/*",
                                            "/data/user/*",
                                            "/data/user_de/*",
                                            "/data/misc_[cd]e/*/sdksandbox",
                                            "/mnt/expand/*/user/*",
                                            "/mnt/expand/*/user_de/*",
                                            NULL };
    return matches_any(path, patterns);
}

static bool is_credential_encrypted(const char *path) {
    static const char *const patterns[] = { "/data/system_ce/*", "/data/misc_ce/*",
                                            "/data/vendor_ce/*", NULL };
    return matches_any(path, patterns);
}

/* A file that goes away during the walk is no failure. */
static bool note_failure(struct walk *walk, const char *verb) {
    if (errno == ENOENT)
        return true;
    if (!walk->error)
        walk->error = diag_errno(walk->diag, "can't %s %s", verb, walk->path.data);
    return false;
}

static bool relabel(struct walk *walk, mode_t type) {
    OWNED(memory_drop) char *wanted = se_label_for(walk->path.data, type, NULL);
    OWNED(memory_drop) char *now = wanted ? se_label_of(walk->path.data) : NULL;
    if (!wanted || (now && text_equal(now, wanted)) || se_set_label(walk->path.data, wanted) == 0)
        return true;
    return note_failure(walk, "relabel");
}

static bool visit(struct walk *walk);

static bool visit_children(struct walk *walk) {
    DIR *folder = opendir(walk->path.data);
    if (!folder)
        return note_failure(walk, "list");
    size_t len = walk->path.len;
    bool complete = true;
    for (struct dirent *entry; (entry = readdir(folder));) {
        if (text_equal(entry->d_name, ".") || text_equal(entry->d_name, ".."))
            continue;
        buf_format(&walk->path, "%s%s", len > 1 ? "/" : "", entry->d_name);
        complete &= visit(walk);
        buf_set_len(&walk->path, len);
    }
    closedir(folder);
    return complete;
}

static bool digest_agrees(const char *path, const unsigned char digest[static DIGEST_SIZE]) {
    unsigned char stored[DIGEST_SIZE];
    return lgetxattr(path, DIGEST_ATTRIBUTE, stored, DIGEST_SIZE) == DIGEST_SIZE &&
           memcmp(stored, digest, DIGEST_SIZE) == 0;
}

/* Returns whether all that is below is now right, so that a later walk may skip it. */
static bool visit(struct walk *walk) {
    const char *path = walk->path.data;
    struct stat info;
    if (lstat(path, &info) < 0)
        return note_failure(walk, "relabel");
    if (!S_ISDIR(info.st_mode) || !(walk->flags & RESTORECON_RECURSIVE))
        return relabel(walk, info.st_mode & S_IFMT);
    if (walk->in_sysfs && !contexts_reach(path))
        return true;
    if ((walk->flags & RESTORECON_SKIP_CE) && is_credential_encrypted(path))
        return false;

    unsigned char digest[DIGEST_SIZE];
    bool app_data = is_app_data(path);
    bool has_digest = walk->keeps_digests && !app_data && contexts_digest(path, digest);
    if (has_digest && !(walk->flags & RESTORECON_FORCE) && digest_agrees(path, digest))
        return true;
    bool complete = relabel(walk, S_IFDIR);
    if ((app_data && !(walk->flags & RESTORECON_DATA_DATA)) ||
        (info.st_dev != walk->device && !(walk->flags & RESTORECON_CROSS_FILESYSTEMS)))
        return complete;
    complete &= visit_children(walk);
    if (complete && has_digest) /* only a short cut: a failure costs the next walk some time */
        (void)lsetxattr(walk->path.data, DIGEST_ATTRIBUTE, digest, DIGEST_SIZE, 0);
    return complete;
}

/* Resolves the folders of the path, but not its last part. A failure leaves out empty, and sets
 * errno. */
static void resolve_parent(const char *path, struct buf *out) {
    OWNED(memory_drop) char *copy = must_copy(path);
    char *slash = strrchr(copy, '/');
    const char *name = slash ? slash + 1 : copy, *parent = copy;
    if (!*name || text_equal(name, ".") || text_equal(name, ".."))
        name = "";
    else if (!slash || slash == copy)
        parent = slash ? "/" : ".";
    else
        *slash = '\0';
    OWNED(memory_drop) char *real = realpath(parent, NULL);
    if (real)
        buf_format(out, "%s%s%s", real, *name && real[1] ? "/" : "", name);
}

int se_restorecon(const char *path, unsigned flags, struct diag *diag) {
    if (!se_has_file_contexts())
        return 0;
    struct walk walk = { .flags = flags, .diag = diag };
    struct stat info;
    struct statfs system;
    resolve_parent(path, &walk.path);
    if (!walk.path.data || lstat(walk.path.data, &info) < 0) {
        walk.error = diag_errno(diag, "can't relabel %s", path);
    } else {
        walk.device = info.st_dev;
        if (S_ISDIR(info.st_mode) && statfs(walk.path.data, &system) == 0) {
            uint32_t type = (uint32_t)system.f_type;
            walk.in_sysfs = type == SYSFS_MAGIC;
            walk.keeps_digests = !walk.in_sysfs && type != TMPFS_MAGIC && type != RAMFS_MAGIC;
        }
        visit(&walk);
    }
    buf_clear(&walk.path);
    return walk.error;
}
