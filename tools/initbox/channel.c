#include "channel.h"
#include "base/fd.h"
#include "process.h"
#include <errno.h>
#include <sys/socket.h>

union one_descriptor {
    struct cmsghdr header;
    char space[CMSG_SPACE(sizeof(int))];
};

void channel_pair(int ends[static 2]) {
    must(socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends), "make a socket pair");
}

int channel_send(int channel, struct span bytes, int fd) {
    struct iovec part = { (void *)bytes.data, bytes.len };
    struct msghdr message = { .msg_iov = &part, .msg_iovlen = 1 };
    union one_descriptor control = { .space = { 0 } };
    if (fd >= 0) {
        control.header.cmsg_len = CMSG_LEN(sizeof(fd));
        control.header.cmsg_level = SOL_SOCKET;
        control.header.cmsg_type = SCM_RIGHTS;
        memcpy(control.space + CMSG_LEN(0), &fd, sizeof(fd));
        message.msg_control = &control;
        message.msg_controllen = sizeof(control);
    }
    return sendmsg(channel, &message, MSG_NOSIGNAL) < 0 ? -errno : 0;
}

size_t channel_receive(int channel, void *data, size_t size, int *fd) {
    struct iovec part = { data, size };
    union one_descriptor control = { .space = { 0 } };
    struct msghdr message = { .msg_iov = &part,
                              .msg_iovlen = 1,
                              .msg_control = &control,
                              .msg_controllen = sizeof(control) };
    ssize_t len = recvmsg(channel, &message, MSG_CMSG_CLOEXEC);
    *fd = -1;
    if (len > 0 && control.header.cmsg_type == SCM_RIGHTS)
        memcpy(fd, control.space + CMSG_LEN(0), sizeof(*fd));
    return len > 0 ? (size_t)len : 0;
}

int channel_send_fd(int channel, int fd) {
    return channel_send(channel, span_of("."), fd);
}

int channel_receive_fd(int channel) {
    char byte;
    int fd;
    channel_receive(channel, &byte, sizeof(byte), &fd);
    return fd;
}

void channel_nudge(int channel) {
    channel_send_fd(channel, -1);
}

bool channel_await_nudge(int channel) {
    char byte;
    OWNED(fd_drop) int fd = -1;
    return channel_receive(channel, &byte, sizeof(byte), &fd) > 0;
}
