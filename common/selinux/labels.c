#include "selinux/labels.h"
#include "base/alloc.h"
#include "base/fd.h"
#include "base/lines.h"
#include "base/log.h"
#include "library.h"
#include "selinux/policy.h"
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/xattr.h>

#define CREATE_ATTRIBUTE "/proc/thread-self/attr/fscreate"
enum { CONTEXTS_LIMIT = 16 * 1024 * 1024 };

/* Both are under the library's lock. */
static struct selabel_handle *contexts;
static bool contexts_tried;
static _Thread_local bool creating;

static bool append_contexts(const char *path, struct buf *all) {
    OWNED(buf_clear) struct buf text = { 0 };
    int r = file_read(AT_FDCWD, path, CONTEXTS_LIMIT, &text);
    if (r < 0) {
        if (r != -ENOENT)
            log_error("can't read %s: %s", path, strerror(-r));
        return false;
    }
    buf_format(all, "%s\n", buf_text(&text) + bom_len(buf_span(&text)));
    return true;
}

static void gather_contexts(struct buf *all) {
    static const struct {
        const char *partition, *name;
    } parts[] = { { "system", "plat" },
                  { "system_ext", "system_ext" },
                  { "product", "product" },
                  { "vendor", "vendor" },
                  { "odm", "odm" } };
    for (size_t i = 0; i < ARRAY_LEN(parts); i++) {
        OWNED(memory_drop)
        char *path =
            must_format("/%s/etc/selinux/%s_file_contexts", parts[i].partition, parts[i].name);
        if (!append_contexts(path, all))
            append_contexts(strrchr(path, '/'), all);
    }
    if (!all->len)
        append_contexts("/file_contexts", all);
}

/* libselinux reads one file, so the partitions' files are joined in memory. */
static struct selabel_handle *open_contexts(const struct libselinux *lib) {
    OWNED(buf_clear) struct buf all = { 0 };
    gather_contexts(&all);
    if (!all.len)
        return NULL;
    OWNED(fd_drop) int fd = memfd_create("file_contexts", MFD_CLOEXEC);
    char path[32];
    snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
    struct selinux_opt options[] = { { SELABEL_OPT_PATH, path }, { SELABEL_OPT_BASEONLY, "1" } };
    struct selabel_handle *handle = NULL;
    if (fd >= 0 && fd_write_all(fd, buf_span(&all)) == 0)
        handle = lib->selabel_open(SELABEL_CTX_FILE, options, ARRAY_LEN(options));
    if (!handle)
        log_error("can't load file_contexts, so files get no labels: %s", strerror(errno));
    return handle;
}

static bool contexts_ready(const struct libselinux *lib) {
    if (lib && !contexts_tried) {
        contexts = open_contexts(lib);
        contexts_tried = true;
    }
    return lib && contexts;
}

bool se_has_file_contexts(void) {
    OWNED(library_put) const struct libselinux *lib = library_get();
    return contexts_ready(lib);
}

char *se_label_for(const char *path, mode_t type, const char *const links[]) {
    OWNED(library_put) const struct libselinux *lib = library_get();
    char *label = NULL;
    if (!contexts_ready(lib) || lib->selabel_lookup_best_match_raw(
                                    contexts, &label, path, (const char **)links, (int)type) < 0)
        return NULL;
    return label;
}

bool contexts_reach(const char *folder) {
    OWNED(library_put) const struct libselinux *lib = library_get();
    return contexts_ready(lib) && lib->selabel_partial_match(contexts, folder);
}

bool contexts_digest(const char *folder, unsigned char digest[static DIGEST_SIZE]) {
    OWNED(library_put) const struct libselinux *lib = library_get();
    return contexts_ready(lib) && lib->selabel_hash_all_partial_matches(contexts, folder, digest);
}

char *se_label_of(const char *path) {
    return se_enabled() ? label_read(lgetxattr, path) : NULL;
}

int se_set_label(const char *path, const char *label) {
    if (!label || !se_enabled())
        return 0;
    return lsetxattr(path, "security.selinux", label, strlen(label) + 1, 0) < 0 ? -errno : 0;
}

int se_set_fd_label(int fd, const char *label) {
    if (!label || !se_enabled())
        return 0;
    return fsetxattr(fd, "security.selinux", label, strlen(label) + 1, 0) < 0 ? -errno : 0;
}

void se_create_begin_as(const char *label) {
    if (!label)
        return;
    int saved = errno;
    int r = attribute_write(CREATE_ATTRIBUTE, label);
    if (r < 0)
        log_warning("can't create files with the label %s: %s", label, strerror(-r));
    creating = r == 0;
    errno = saved;
}

void se_create_begin(const char *path, mode_t type) {
    int saved = errno;
    OWNED(memory_drop) char *label = se_label_for(path, type, NULL);
    se_create_begin_as(label);
    errno = saved;
}

void se_create_end(void) {
    int saved = errno;
    if (creating)
        (void)attribute_write(CREATE_ATTRIBUTE, NULL);
    creating = false;
    errno = saved;
}
