#include "uevent/node.h"
#include "base/alloc.h"
#include "base/span.h"
#include "selinux/labels.h"
#include <errno.h>
#include <limits.h>
#include <sys/fsuid.h>
#include <sys/stat.h>
#include <unistd.h>

static void make_labelled_parents(const char *path) {
    OWNED(memory_drop) char *part = must_copy(path);
    for (char *slash = part; (slash = strchr(slash + 1, '/'));) {
        *slash = '\0';
        if (access(part, F_OK) < 0) {
            se_create_begin(part, S_IFDIR);
            (void)mkdir(part, 0755); /* the caller's next try reports a failure */
            se_create_end();
        }
        *slash = '/';
    }
}

static mode_t type_of(const struct device_node *node) {
    return node->block ? S_IFBLK : S_IFCHR;
}

/* The node is born with its group and label, so nobody finds it with others. */
static int make_node(const struct device_node *node, const char *label) {
    se_create_begin_as(label);
    int own_group = node->gid ? setfsgid(node->gid) : 0;
    int r = mknod(node->path, type_of(node) | node->mode, node->number) < 0 ? -errno : 0;
    if (node->gid)
        setfsgid((gid_t)own_group);
    se_create_end();
    return r;
}

static int make_link(const struct node_link *link) {
    se_create_begin(link->path, S_IFLNK);
    int r = symlink(link->target, link->path) < 0 && errno != EEXIST ? -errno : 0;
    se_create_end();
    return r;
}

int node_create_links(const struct device_node *node, struct diag *diag) {
    int error = 0;
    for (size_t i = 0; i < node->n_links; i++) {
        int r = make_link(&node->links[i]);
        if (r == -ENOENT) {
            make_labelled_parents(node->links[i].path);
            r = make_link(&node->links[i]);
        }
        if (r < 0)
            error = diag_fail(diag, r, "can't make %s: %s", node->links[i].path, strerror(-r));
    }
    return error;
}

static char *best_label(const struct device_node *node) {
    OWNED(memory_drop) const char **names = must_alloc((node->n_links + 1) * sizeof(*names));
    for (size_t i = 0; i < node->n_links; i++)
        names[i] = node->links[i].path;
    return se_label_for(node->path, type_of(node), names);
}

static int correct_node(const struct device_node *node, const char *label, struct diag *diag) {
    struct stat info;
    if (lstat(node->path, &info) < 0)
        return diag_errno(diag, "can't look at %s", node->path);
    if ((info.st_mode & S_IFMT) != type_of(node) || info.st_rdev != node->number)
        return diag_fail(diag, -EEXIST, "%s exists and is not this device, so it is left alone",
                         node->path);
    OWNED(memory_drop) char *now = label ? se_label_of(node->path) : NULL;
    if (((info.st_uid != node->uid || info.st_gid != node->gid) &&
         lchown(node->path, node->uid, node->gid) < 0) ||
        (node->has_rule && (info.st_mode & 07777) != node->mode &&
         chmod(node->path, node->mode) < 0) ||
        (label && (!now || !text_equal(now, label)) && se_set_label(node->path, label) < 0))
        return diag_errno(diag, "can't set the owner, mode and label of %s", node->path);
    return 0;
}

int node_create(const struct device_node *node, struct diag *diag) {
    bool labelled = se_has_file_contexts();
    OWNED(memory_drop) char *label = labelled ? best_label(node) : NULL;
    if (labelled && !label)
        return diag_fail(diag, -EPERM, "%s is not made, as file_contexts has no label for it",
                         node->path);
    int r = make_node(node, label);
    if (r == -ENOENT) {
        make_labelled_parents(node->path);
        r = make_node(node, label);
    }
    if (r == -EEXIST || (r == 0 && node->uid != 0))
        r = correct_node(node, label, diag);
    else if (r < 0)
        diag_fail(diag, r, "can't make %s: %s", node->path, strerror(-r));
    return r < 0 ? r : node_create_links(node, diag);
}

void node_remove_links(const struct device_node *node) {
    for (size_t i = 0; i < node->n_links; i++) {
        char target[PATH_MAX];
        ssize_t len = readlink(node->links[i].path, target, sizeof(target) - 1);
        target[len > 0 ? len : 0] = '\0';
        if (text_equal(target, node->links[i].target))
            (void)unlink(node->links[i].path);
    }
}

void node_remove(const struct device_node *node) {
    struct stat info;
    node_remove_links(node);
    if (lstat(node->path, &info) == 0 && (info.st_mode & S_IFMT) == type_of(node) &&
        info.st_rdev == node->number)
        (void)unlink(node->path);
}
