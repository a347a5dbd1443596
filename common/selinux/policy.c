#include "selinux/policy.h"
#include "base/alloc.h"
#include "base/fd.h"
#include "library.h"
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/xattr.h>

enum { LONGEST_CONTEXT = 4096 };

static int no_library(struct diag *diag) {
    return se_enabled() ? diag_fail(diag, -ELIBACC, "libselinux is missing") : 0;
}

char *se_own_context(void) {
    OWNED(buf_clear) struct buf text = { 0 };
    if (!se_enabled() || file_read(AT_FDCWD, "/proc/self/attr/current", LONGEST_CONTEXT, &text) < 0)
        return NULL;
    return buf_take(&text);
}

char *se_peer_context(int socket) {
    char text[LONGEST_CONTEXT + 1];
    socklen_t len = LONGEST_CONTEXT;
    if (!se_enabled() || getsockopt(socket, SOL_SOCKET, SO_PEERSEC, text, &len) < 0)
        return NULL;
    text[len] = '\0';
    return must_copy(text);
}

char *label_read(ssize_t (*get)(const char *, const char *, void *, size_t), const char *path) {
    char text[LONGEST_CONTEXT + 1];
    ssize_t len = get(path, "security.selinux", text, LONGEST_CONTEXT);
    if (len < 0)
        return NULL;
    text[len] = '\0';
    return must_copy(text);
}

bool se_context_exists(const char *context) {
    OWNED(library_put) const struct libselinux *lib = library_get();
    return lib && lib->security_check_context_raw(context) == 0;
}

int se_transition(const char *from, const char *program, char **out, struct diag *diag) {
    *out = NULL;
    OWNED(memory_drop) char *own = from ? NULL : se_own_context();
    OWNED(library_put) const struct libselinux *lib = library_get();
    if (!lib)
        return no_library(diag);
    if (!from && !(from = own))
        return diag_errno(diag, "can't read this process's SELinux context");
    OWNED(memory_drop) char *label = label_read(getxattr, program);
    if (!label)
        return diag_errno(diag, "can't read the SELinux label of %s", program);
    char *domain = NULL;
    if (lib->security_compute_create_raw(from, label, lib->string_to_security_class("process"),
                                         &domain) < 0)
        return diag_errno(diag, "can't ask the policy what %s becomes by running %s", from, label);
    if (text_equal(domain, from))
        free(domain);
    else
        *out = domain;
    return 0;
}

/* Not selinux_check_access(), which allows everything on a system with no /etc/selinux/config. */
bool se_allows(const char *source, const char *target, const char *object_class,
               const char *permission, const char *detail) {
    OWNED(library_put) const struct libselinux *lib = library_get();
    if (!lib)
        return !se_enabled();
    static bool cache_is_open;
    security_id_t from, to;
    cache_is_open = cache_is_open || lib->avc_open(NULL, 0) == 0;
    if (!cache_is_open || !source || !target || lib->avc_context_to_sid_raw(source, &from) < 0 ||
        lib->avc_context_to_sid_raw(target, &to) < 0)
        return false;
    security_class_t class = lib->string_to_security_class(object_class);
    access_vector_t wanted = class ? lib->string_to_av_perm(class, permission) : 0;
    if (!wanted)
        return lib->security_deny_unknown() == 0;
    return lib->avc_has_perm(from, to, class, wanted, NULL, (void *)detail) == 0;
}

int se_set_exec_context(const char *context) {
    return attribute_write("/proc/thread-self/attr/exec", context);
}

int se_set_socket_context(const char *context) {
    return attribute_write("/proc/thread-self/attr/sockcreate", context);
}

int se_set_enforcing(bool enforcing, struct diag *diag) {
    OWNED(library_put) const struct libselinux *lib = library_get();
    if (!lib)
        return no_library(diag);
    if (lib->security_setenforce(enforcing) < 0)
        return diag_errno(diag, "can't make SELinux %s", enforcing ? "enforcing" : "permissive");
    return 0;
}

int se_set_boolean(const char *name, bool value, struct diag *diag) {
    OWNED(library_put) const struct libselinux *lib = library_get();
    if (!lib)
        return no_library(diag);
    if (lib->security_set_boolean(name, value) < 0 || lib->security_commit_booleans() < 0)
        return diag_errno(diag, "can't set the SELinux boolean %s", name);
    return 0;
}
