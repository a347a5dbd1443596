#include "rig/listener.h"
#include "frame/target.h"
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/un.h>
#include <unistd.h>

/* The kernel picks an abstract name, in this program's own network namespace. */
int listener_open(int type) {
    struct sockaddr address = { .sa_family = AF_UNIX };
    int fd = socket(AF_UNIX, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    REQUIRE(fd >= 0 && bind(fd, &address, sizeof(address.sa_family)) == 0 &&
                listen(fd, SOMAXCONN) == 0,
            "can't listen: %m");
    return fd;
}

int listener_connect(int listener, int type) {
    struct sockaddr_un address;
    socklen_t len = sizeof(address);
    int fd = socket(AF_UNIX, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    REQUIRE(fd >= 0 && getsockname(listener, (struct sockaddr *)&address, &len) == 0 &&
                connect(fd, (struct sockaddr *)&address, len) == 0,
            "can't connect: %m");
    return fd;
}

/* This replaces libc's. With the real pid, a run would not repeat. */
int getsockopt(int fd, int level, int optname, void *optval, socklen_t *optlen) {
    int r = (int)syscall(SYS_getsockopt, fd, level, optname, optval, optlen);
    if (r == 0 && level == SOL_SOCKET && optname == SO_PEERCRED)
        ((struct ucred *)optval)->pid = FIRST_CLIENT_PID;
    return r;
}
