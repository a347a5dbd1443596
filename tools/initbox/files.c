#include "files.h"
#include "base/fd.h"
#include "channel.h"
#include "process.h"
#include "tree/place.h"
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#define WRITTEN "ok"

enum change_kind { CHANGE_PLACE, CHANGE_REMOVE, CHANGE_LAST };

/* A regular file's bytes come beside it, as a descriptor. */
struct change {
    enum change_kind kind;
    mode_t mode;
    char names[2 * PATH_MAX]; /* the path and a link's target, each with a NUL */
};

static const char *const merged_into_usr[] = { "bin", "sbin", "lib", "lib32", "lib64", "libx32" };

/* Where the tree has the folder too, each of the host's names gets a link of its own. */
static void offer_host_folder(struct tree *tree, const char *path, const char *host_path) {
    const struct tree_entry *own = tree_find(tree, path);
    if (!own)
        tree_offer_link(tree, path, host_path);
    DIR *listing = own && S_ISDIR(own->mode) ? opendir(host_path) : NULL;
    if (!listing)
        return;
    for (const struct dirent *entry; (entry = readdir(listing));) {
        if (entry->d_name[0] == '.')
            continue;
        OWNED(memory_drop) char *inner = must_format("%s/%s", path, entry->d_name);
        OWNED(memory_drop) char *outer = must_format("%s/%s", host_path, entry->d_name);
        offer_host_folder(tree, inner, outer);
    }
    closedir(listing);
}

int files_scan(const struct run_options *options, struct tree *tree, struct diag *diag) {
    int r = tree_scan(&options->boot, options->data, tree, diag);
    if (r < 0)
        return r;
    tree_offer_folder(tree, "usr", 0755);
    if (!S_ISDIR(tree_find(tree, "usr")->mode))
        return diag_fail(diag, -ENOTDIR,
                         "the tree's usr must be a folder, to hold the host's /usr");
    for (size_t i = 0; i < ARRAY_LEN(merged_into_usr); i++) {
        OWNED(memory_drop) char *host_path = must_format("/usr/%s", merged_into_usr[i]);
        if (access(host_path, F_OK) == 0)
            offer_host_folder(tree, merged_into_usr[i], host_path);
    }
    tree_untangle_shell(tree, "/usr/bin/sh");
    if (access("/etc/ld.so.cache", R_OK) == 0)
        tree_offer_host_file(tree, tree_resolve(tree, "etc/ld.so.cache"), 0644, "/etc/ld.so.cache");
    if (access("/etc/alternatives", X_OK) == 0)
        tree_offer_folder(tree, tree_resolve(tree, "etc/alternatives"), 0755);
    tree_sort(tree);
    return 0;
}

static int open_bytes(const struct tree_entry *entry) {
    if (entry->source)
        return open(entry->source, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    OWNED(fd_drop) int fd = memfd_create("content", MFD_CLOEXEC);
    if (fd < 0 || fd_write_all(fd, entry->content) < 0 || lseek(fd, 0, SEEK_SET) < 0)
        return -1;
    return fd_move(&fd);
}

static int send_change(int channel, enum change_kind kind, const struct tree_entry *entry,
                       struct diag *diag) {
    struct change change = { .kind = kind, .mode = entry->mode };
    const char *target = S_ISLNK(entry->mode) ? (const char *)entry->content.data : "";
    size_t len = snprintf(change.names, sizeof(change.names), "%s%c%s", entry->path, 0, target);
    if (len >= sizeof(change.names))
        return diag_fail(diag, -ENAMETOOLONG, "this path is too long: %s", entry->path);
    bool has_bytes = kind == CHANGE_PLACE && S_ISREG(entry->mode);
    OWNED(fd_drop) int bytes = has_bytes ? open_bytes(entry) : -1;
    if (has_bytes && bytes < 0)
        return diag_errno(diag, "can't read %s", entry->source ? entry->source : entry->path);
    struct span packet = { (uint8_t *)&change, offsetof(struct change, names) + len + 1 };
    int r = channel_send(channel, packet, bytes);
    return r < 0 ? diag_fail(diag, r, "can't copy /%s in: %s", entry->path, strerror(-r)) : 0;
}

/* Every file in an etc/init folder is a script, so an open editor would make each reload fail. */
static bool is_editors_file(const struct tree_entry *entry) {
    static const char *const patterns[] = { "*~", "#*#", ".#*", ".*.sw[a-p]", ".*.kate-swp" };
    for (size_t i = 0; i < ARRAY_LEN(patterns) && !S_ISDIR(entry->mode); i++)
        if (fnmatch(patterns[i], basename(entry->path), 0) == 0)
            return true;
    return false;
}

static int send_changes(int channel, const struct tree *before, const struct tree *now,
                        struct diag *diag) {
    int r = 0;
    for (size_t i = before->count; r == 0 && i-- > 0;)
        if (!tree_find(now, before->entries[i]->path))
            r = send_change(channel, CHANGE_REMOVE, before->entries[i], diag);
    for (size_t i = 0; r == 0 && i < now->count; i++) {
        const struct tree_entry *old = tree_find(before, now->entries[i]->path);
        if (old && old->version == now->entries[i]->version)
            continue;
        if (before->count > 0 && is_editors_file(now->entries[i]))
            say("reload leaves out /%s, an editor's file", now->entries[i]->path);
        else
            r = send_change(channel, CHANGE_PLACE, now->entries[i], diag);
    }
    return r;
}

int files_send(int channel, const struct tree *before, const struct tree *now, struct diag *diag) {
    int r = send_changes(channel, before, now, diag);
    struct diag answer = { "" };
    send_change(channel, CHANGE_LAST, &(struct tree_entry){ .path = "" }, &answer);
    OWNED(fd_drop) int unused = -1;
    size_t len = channel_receive(channel, answer.text, sizeof(answer.text) - 1, &unused);
    answer.text[len] = '\0';
    if (len == 0)
        return diag_fail(diag, -EPIPE, "the sandbox has ended");
    return r < 0 || text_equal(answer.text, WRITTEN) ? r : diag_fail(diag, -EIO, "%s", answer.text);
}

bool files_receive(int channel, int root) {
    struct diag diag = { WRITTEN };
    for (int r = 0;;) {
        struct change change;
        OWNED(fd_drop) int bytes = -1;
        if (channel_receive(channel, &change, sizeof(change), &bytes) == 0)
            return false;
        if (change.kind == CHANGE_LAST)
            return channel_send(channel, span_of(diag.text), -1) == 0 && r == 0;
        struct tree_entry entry = { .path = change.names,
                                    .mode = change.mode,
                                    .content = span_of(change.names + strlen(change.names) + 1) };
        if (r == 0)
            r = change.kind == CHANGE_PLACE ? tree_place(root, &entry, bytes, &diag)
                                            : tree_remove(root, entry.path, &diag);
    }
}
