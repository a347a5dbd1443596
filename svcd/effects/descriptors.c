#include "descriptors.h"
#include "base/fd.h"
#include "base/log.h"
#include "host.h"
#include "selinux/labels.h"
#include "selinux/policy.h"
#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

static int socket_address(const SocketDef *def, struct sockaddr_un *address) {
    *address = (struct sockaddr_un){ .sun_family = AF_UNIX };
    int len = snprintf(address->sun_path, sizeof(address->sun_path), "/dev/socket/%s", def->name);
    if ((size_t)len >= sizeof(address->sun_path))
        return -ENAMETOOLONG;
    /* initd holds these, and could not get them back. */
    bool is_ours = text_equal(address->sun_path, PROPERTY_SOCKET) ||
                   text_after(address->sun_path, ENDPOINT_FOLDER "/");
    return is_ours ? -EADDRINUSE : 0;
}

static int bind_socket(int fd, const SocketDef *def, const struct sockaddr_un *address) {
    const char *path = address->sun_path;
    /* The node takes this mode, so nobody can connect before it has its owner. */
    if ((unlink(path) < 0 && errno != ENOENT) || fchmod(fd, 0) < 0)
        return -errno;
    se_create_begin(path, S_IFSOCK);
    int r = bind(fd, (const struct sockaddr *)address, sizeof(*address));
    se_create_end();
    if (r < 0)
        return -errno;
    if ((!host.given.single_user && lchown(path, def->uid, def->gid) < 0) ||
        chmod(path, def->mode) < 0 || (def->listen && listen(fd, INT_MAX) < 0)) {
        r = -errno;
        unlink(path);
    }
    return r;
}

static int open_socket(const SocketDef *def, const char *domain) {
    struct sockaddr_un address;
    const char *label = *def->label ? def->label : domain;
    int r = socket_address(def, &address);
    if (r < 0 || (label && (r = se_set_socket_context(label)) < 0))
        return r;
    OWNED(fd_drop) int fd = socket(AF_UNIX, def->type | SOCK_CLOEXEC, 0);
    r = fd < 0 ? -errno : 0;
    if (label)
        se_set_socket_context(NULL);
    if (r == 0 && def->passcred &&
        setsockopt(fd, SOL_SOCKET, SO_PASSCRED, &(int){ 1 }, sizeof(int)) < 0)
        r = -errno;
    if (r == 0)
        r = bind_socket(fd, def, &address);
    return r < 0 ? r : fd_move(&fd);
}

static int open_file(const FileDef *def) {
    OWNED(fd_drop)
    int fd = open(def->path, (def->access & O_ACCMODE) | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    return fd < 0 || fcntl(fd, F_SETFL, 0) < 0 ? -errno : fd_move(&fd);
}

static int pass(const struct launch *launch, struct plan *plan, bool is_socket, const char *name,
                int fd, struct launch_failure *failure) {
    const ServiceDef *def = launch->def;
    const char *option = is_socket ? "socket" : "file";
    if (is_shortage(fd))
        return launch_fail(failure, option, fd, "can't open its %s %s: %s", option, name,
                           strerror(-fd));
    if (fd < 0) {
        log_error("%s:%u: %s starts without its %s %s: %s", def->file, def->line, def->name, option,
                  name, strerror(-fd));
        return 0;
    }
    char *variable =
        arena_format(&plan->arena, "ANDROID_%s_%s", is_socket ? "SOCKET" : "FILE", name);
    for (char *at = variable; *at; at++)
        if (!isalnum((unsigned char)*at))
            *at = '_';
    plan_set_variable(plan, variable, arena_format(&plan->arena, "%d", fd));
    plan_own_fd(plan, fd);
    ARENA_PUSH(&plan->arena, plan->passed_fds, plan->n_passed_fds, fd);
    return 0;
}

int descriptors_open(const struct launch *launch, const char *domain, struct plan *plan,
                     struct launch_failure *failure) {
    const ServiceDef *def = launch->def;
    int r = 0;
    for (size_t i = 0; i < def->n_sockets && r == 0; i++)
        r = pass(launch, plan, true, def->sockets[i]->name, open_socket(def->sockets[i], domain),
                 failure);
    for (size_t i = 0; i < def->n_files && r == 0; i++)
        r = pass(launch, plan, false, def->files[i]->path, open_file(def->files[i]), failure);
    if (def->shared_kallsyms && r == 0) {
        int fd = fcntl(host.kallsyms, F_DUPFD_CLOEXEC, 0);
        r = pass(launch, plan, false, "/proc/kallsyms", fd < 0 ? -errno : fd, failure);
    }
    return r;
}

void effects_remove_sockets(const ServiceDef *def, const LaunchContext *context) {
    OWNED(context_leave) struct visit visit;
    struct diag unused;
    struct sockaddr_un address;
    if (context_enter(context, &visit, &unused) < 0)
        return;
    for (size_t i = 0; i < def->n_sockets; i++)
        if (socket_address(def->sockets[i], &address) == 0)
            unlink(address.sun_path);
}
