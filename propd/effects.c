#include "propd/effects.h"
#include "base/alloc.h"
#include "base/fd.h"
#include "base/log.h"
#include "props/reader.h"
#include "selinux/labels.h"
#include "selinux/policy.h"
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

int propd_read_file(const char *path, size_t limit, struct buf *out, struct diag *diag) {
    return file_read_trusted(AT_FDCWD, path, limit, out, diag);
}

bool propd_file_exists(const char *path) {
    return access(path, F_OK) == 0;
}

void propd_load_bootargs(struct bootargs *boot) {
    bootargs_load(boot);
}

void propd_program_name(pid_t pid, char out[static PROGRAM_NAME_SIZE]) {
    char path[32];
    snprintf(path, sizeof(path), "/proc/%d/comm", pid);
    OWNED(fd_drop) int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    ssize_t len = fd < 0 ? 0 : read(fd, out, PROGRAM_NAME_SIZE);
    out[len > 0 ? len - 1 : 0] = '\0';
}

bool propd_has_policy(void) {
    return se_enabled();
}

bool propd_policy_knows(const char *context) {
    return se_context_exists(context);
}

char *propd_peer_context(int socket) {
    return se_peer_context(socket);
}

bool propd_policy_allows_set(const char *source, const char *target, const char *detail) {
    return se_allows(source, target, "property_service", "set", detail);
}

/* A label that the policy refuses costs the file its readers, which is better than no boot. */
int propd_label_store_file(int fd, const char *name, const char *context,
                           UNUSED struct diag *diag) {
    if (!se_enabled())
        return 0;
    OWNED(memory_drop) char *path = must_format(PROP_FOLDER "%s%s", *name ? "/" : "", name);
    OWNED(memory_drop)
    char *label =
        context ? must_copy(context) : se_label_for(path, *name ? S_IFREG : S_IFDIR, NULL);
    int r = se_set_fd_label(fd, label);
    if (r < 0)
        log_error("can't label %s as %s: %s", path, label, strerror(-r));
    return 0;
}

int propd_relabel_tree(const char *path, struct diag *diag) {
    return se_restorecon(path, RESTORECON_RECURSIVE, diag);
}
