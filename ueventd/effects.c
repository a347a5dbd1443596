#include "ueventd/effects.h"
#include "bootargs/running.h"
#include "selinux/labels.h"
#include "selinux/policy.h"
#include "state/crash_point.h"
#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

const char *effect_root(void) {
    return "";
}

ssize_t effect_receive(int socket, char message[static UEVENT_LIMIT]) {
    return uevent_receive(socket, message);
}

bool effect_has_policy(void) {
    return se_enabled();
}

void effect_read_boot(struct bootargs *boot, struct fstab *fstab, bool legacy) {
    struct diag ignored; /* mount_all reports a missing fstab, if anything needs one */
    bootargs_load_running(boot, true);
    if (fstab)
        (void)fstab_read_default(fstab, boot, legacy, &ignored);
}

int effect_make_node(const struct device_node *node, struct diag *diag) {
    crash_point("before mknod");
    int r = node_create(node, diag);
    crash_point("after mknod");
    return r;
}

int effect_make_links(const struct device_node *node, struct diag *diag) {
    return node_create_links(node, diag);
}

void effect_remove_node(const struct device_node *node) {
    crash_point("before removing a node");
    node_remove(node);
    crash_point("after removing a node");
}

void effect_remove_links(const struct device_node *node) {
    node_remove_links(node);
}

int effect_set_attribute(const char *path, mode_t mode, uid_t uid, gid_t gid) {
    return chown(path, uid, gid) < 0 || chmod(path, mode) < 0 ? -errno : 0;
}

int effect_relabel(const char *path, bool recursive, struct diag *diag) {
    return se_restorecon(path, recursive ? RESTORECON_RECURSIVE : 0, diag);
}

void effect_prepare_modules(UNUSED struct module_host *host) {}
