#include "ipc/client.h"
#include "base/clock.h"
#include "base/fd.h"
#include "base/hash.h"
#include <errno.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <unistd.h>

enum { KNOCK_SECONDS = 2, QUICK_RETRIES = 3 };

static int connect_to(Process process, int flags) {
    struct sockaddr_un address = endpoint_address(process);
    OWNED(fd_drop) int fd = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | flags, 0);
    if (fd < 0)
        return -errno;
    while (connect(fd, (const struct sockaddr *)&address, sizeof(address)) < 0)
        if (errno != EINTR)
            return -errno;
    return fd_move(&fd);
}

static int open_connection(struct client *client, struct diag *diag) {
    int fd = connect_to(client->process, 0);
    if (fd < 0)
        return diag_fail(diag, fd, "can't reach %s at %s: %s%s", process_name(client->process),
                         endpoint_address(client->process).sun_path, strerror(-fd),
                         fd == -ENOENT ? " (this only works inside a running system)"
                         : fd == -EACCES && client->process == PROCESS__INITD
                             ? " (it is for root alone)"
                             : "");
    struct timeval patience = { .tv_sec = KNOCK_SECONDS };
    (void)setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience));
    client->fd = fd;
    /* A daemon keeps ids apart by user, and no two processes share both a time and a pid. */
    if (!client->last_id)
        client->last_id = hash_number(hash_number(clock_now()) + (uint64_t)getpid()) >> 1;
    return 0;
}

/* initd can't see a request that waits on an accepted connection, but it sees a new connection, and
 * replaces a daemon that doesn't take it. */
static void knock(Process process) {
    int fd = connect_to(process, SOCK_NONBLOCK);
    fd_drop(&fd);
}

/* NULL if the connection ends first. */
static Packet *receive_reply(const struct client *client, uint64_t id, uint8_t *buffer,
                             struct arena *arena) {
    for (;;) {
        ssize_t len = recv(client->fd, buffer, PACKET_LIMIT, 0);
        if (len < 0 && errno == EAGAIN)
            knock(client->process);
        /* A reset is reported once, ahead of any packet that came before it. */
        else if (len == 0 || (len < 0 && errno != EINTR && errno != ECONNRESET))
            return NULL;
        if (len < 0)
            continue;
        Packet *reply =
            message_unpack(&packet__descriptor, (struct span){ buffer, (size_t)len }, arena);
        /* A refusal of the connection itself answers no id. */
        if (reply && (reply->reply_to == id || (reply->reply_to == 0 && reply->error)))
            return reply;
    }
}

static int exchange(struct client *client, struct span body, struct arena *arena, Packet **reply,
                    struct diag *diag) {
    OWNED(memory_drop) uint8_t *buffer = must_resize(NULL, PACKET_LIMIT, 1);
    Packet packet = PACKET__INIT;
    packet.body = bytes_of_span(body);
    for (unsigned tries = 0;; tries++) {
        int error = client->fd < 0 ? open_connection(client, diag) : 0;
        if (error < 0)
            return error;
        if (!packet.id)
            packet.id = ++client->last_id;
        size_t len = packet__pack(&packet, buffer);
        ssize_t sent = TEMP_FAILURE_RETRY(send(client->fd, buffer, len, MSG_NOSIGNAL));
        if (sent < 0 && errno != EPIPE && errno != ECONNRESET)
            return diag_errno(diag, "can't send to %s", process_name(client->process));
        if ((*reply = receive_reply(client, packet.id, buffer, arena)))
            return 0;
        client_close(client);
        if (tries >= QUICK_RETRIES)
            clock_sleep(10 * NS_PER_MS);
    }
}

int client_call(struct client *client, const void *request,
                const ProtobufCMessageDescriptor *reply_type, struct arena *arena, void **reply,
                struct diag *diag) {
    OWNED(arena_clear) struct arena scratch = { 0 };
    OWNED(buf_clear) struct buf body = { 0 };
    if (reply)
        *reply = message_new(reply_type, arena);
    message_pack(request, &body);
    if (body.len > BODY_LIMIT)
        return diag_fail(diag, -EMSGSIZE, "the request has %zu bytes, and the limit is %d",
                         body.len, BODY_LIMIT);

    Packet *answer = NULL;
    int error = exchange(client, buf_span(&body), &scratch, &answer, diag);
    if (error < 0 || !answer)
        return error;
    void *decoded = reply ? message_unpack(reply_type, bytes_span(answer->body), arena) : NULL;
    if (decoded)
        *reply = decoded;
    if (answer->error)
        return diag_fail(diag, packet_error(answer), "%s", bytes_text(answer->reason));
    if (reply && !decoded)
        return diag_fail(diag, -EBADMSG, "%s sent a reply that can't be decoded",
                         process_name(client->process));
    return 0;
}

void client_close(struct client *client) {
    fd_drop(&client->fd);
}
