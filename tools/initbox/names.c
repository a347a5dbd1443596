#include "names.h"
#include "base/alloc.h"
#include "base/fd.h"
#include "channel.h"
#include "process.h"
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#define PREFIX "splitinit/initbox/%u/"
#define DIGITS "0123456789"
#define NAME_SIGNS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ._-" DIGITS

bool name_is_valid(const char *name) {
    size_t len = strspn(name, NAME_SIGNS);
    return len <= NAME_LIMIT && name[len] == '\0';
}

static socklen_t address_of(const char *name, struct sockaddr_un *address) {
    *address = (struct sockaddr_un){ .sun_family = AF_UNIX };
    int len = snprintf(address->sun_path + 1, sizeof(address->sun_path) - 1, PREFIX "%s", geteuid(),
                       name);
    return offsetof(struct sockaddr_un, sun_path) + 1 + len;
}

static bool peer_is_same_user(int connection) {
    struct ucred peer;
    socklen_t size = sizeof(peer);
    return getsockopt(connection, SOL_SOCKET, SO_PEERCRED, &peer, &size) == 0 &&
           peer.uid == geteuid();
}

int name_claim(const char *name) {
    OWNED(memory_drop) char *own = name ? must_copy(name) : must_format("%d", getpid());
    struct sockaddr_un address;
    socklen_t size = address_of(own, &address);
    int flags = SOCK_SEQPACKET | SOCK_CLOEXEC | SOCK_NONBLOCK;
    int listener = must(socket(AF_UNIX, flags, 0), "make a socket");
    int r = bind(listener, (struct sockaddr *)&address, size);
    if (r < 0 && errno == EADDRINUSE)
        give_up("a sandbox named %s is running already", own);
    must(r < 0 ? r : listen(listener, SOMAXCONN), "take the name %s", own);
    return listener;
}

void name_answer(int listener, int initd) {
    OWNED(fd_drop) int client = accept4(listener, NULL, NULL, SOCK_CLOEXEC | SOCK_NONBLOCK);
    if (client >= 0 && peer_is_same_user(client))
        channel_send_fd(client, initd);
}

static char *only_name(void) {
    OWNED(buf_clear) struct buf sockets = { 0 };
    OWNED(buf_clear) struct buf all = { 0 };
    /* The flags, type and state of a listening SOCK_SEQPACKET socket. */
    static const char listening[] = " 00010000 0005 01 ";
    OWNED(memory_drop) char *prefix = must_format(" @" PREFIX, geteuid());
    const char *any = NULL, *unnamed = NULL;
    size_t count = 0, unnamed_count = 0;
    file_read(AT_FDCWD, "/proc/net/unix", SIZE_MAX / 2, &sockets);
    for (char *rest = sockets.data, *line; (line = strsep(&rest, "\n"));) {
        const char *found = strstr(line, listening) ? strstr(line, prefix) : NULL;
        if (!found || !name_is_valid(found + strlen(prefix)))
            continue;
        any = found + strlen(prefix);
        buf_format(&all, "%s%s", count++ ? ", " : "", any);
        if (any[strspn(any, DIGITS)] == '\0') {
            unnamed = any;
            unnamed_count++;
        }
    }
    if (count == 0)
        give_up("no sandbox of this user is running");
    if (count > 1 && unnamed_count != 1)
        give_up("several sandboxes are running: give --name one of %s", buf_text(&all));
    return must_copy(count == 1 ? any : unnamed);
}

int name_find(const char *name) {
    OWNED(memory_drop) char *wanted = name ? must_copy(name) : only_name();
    struct sockaddr_un address;
    socklen_t size = address_of(wanted, &address);
    OWNED(fd_drop)
    int fd = must(socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0), "make a socket");
    bool found = connect(fd, (struct sockaddr *)&address, size) == 0 && peer_is_same_user(fd);
    int initd = found ? channel_receive_fd(fd) : -1;
    if (initd < 0)
        give_up("no sandbox named %s is running", wanted);
    return initd;
}
