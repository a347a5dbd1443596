#include "fake_effects.h"
#include "scratch/scratch.h"
#include "ueventd/effects.h"
#include <errno.h>
#include <sys/socket.h>
#include <sys/sysmacros.h>

const char *fake_cmdline = "";
bool fake_has_policy;

const char *effect_root(void) {
    return scratch_root();
}

ssize_t effect_receive(int socket, char message[static UEVENT_LIMIT]) {
    ssize_t len = recv(socket, message, UEVENT_LIMIT - 1, MSG_DONTWAIT);
    if (len <= 0)
        return -EAGAIN;
    message[len] = '\0';
    if (text_equal(message, FAKE_FORGED))
        return -EPERM;
    return text_equal(message, FAKE_OVERFLOW) ? -ENOBUFS : len;
}

bool effect_has_policy(void) {
    return fake_has_policy;
}

void effect_read_boot(struct bootargs *boot, UNUSED struct fstab *fstab, UNUSED bool legacy) {
    bootargs_add_cmdline(boot, span_of(fake_cmdline));
}

int effect_make_links(const struct device_node *node, UNUSED struct diag *diag) {
    for (size_t i = 0; i < node->n_links; i++)
        diary_add("link %s", node->links[i].path);
    return 0;
}

int effect_make_node(const struct device_node *node, struct diag *diag) {
    diary_add("mknod %s %c %u:%u %o %u:%u", node->path, node->block ? 'b' : 'c',
              major(node->number), minor(node->number), node->mode, node->uid, node->gid);
    return effect_make_links(node, diag);
}

void effect_remove_links(const struct device_node *node) {
    for (size_t i = 0; i < node->n_links; i++)
        diary_add("unlink %s", node->links[i].path);
}

void effect_remove_node(const struct device_node *node) {
    effect_remove_links(node);
    diary_add("remove %s", node->path);
}

int effect_set_attribute(const char *path, mode_t mode, uid_t uid, gid_t gid) {
    diary_add("chmod %s %o %u:%u", path, mode, uid, gid);
    return 0;
}

int effect_relabel(const char *path, bool recursive, UNUSED struct diag *diag) {
    if (fake_has_policy)
        diary_add("relabel %s%s", recursive ? "-R " : "", path);
    return 0;
}

static int insert_module(UNUSED void *user, const char *path, const char *options) {
    diary_add("insmod %s [%s]", basename(path), options);
    return 0;
}

void effect_prepare_modules(struct module_host *host) {
    host->insert = insert_module;
}
