#include "rig/peers.h"
#include "base/fd.h"
#include "prototext/prototext.h"
#include "rig/listener.h"
#include <errno.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

/* Enough connections to pass one user's limit. */
enum { SOCKET_LIMIT = PROCESS_COUNT + CONNECTIONS_PER_USER + 8 };

static const struct {
    const ProtobufCMessageDescriptor *request, *reply;
} types[PROCESS_COUNT] = {
    [PROCESS__INITD] = { &initd_request__descriptor, &initd_reply__descriptor },
    [PROCESS__TRIGGERD] = { &triggerd_request__descriptor, &triggerd_reply__descriptor },
    [PROCESS__PROPD] = { &propd_request__descriptor, &propd_reply__descriptor },
    [PROCESS__SVCD] = { &svcd_request__descriptor, &svcd_reply__descriptor },
    [PROCESS__UEVENTD] = { &ueventd_request__descriptor, &ueventd_reply__descriptor },
};

struct ids {
    uint64_t *all;
    size_t count;
};

struct end {
    Peer peer;
    int fd, daemons_fd;
    struct ids asked;  /* of the daemon, and not yet answered */
    struct ids owed;   /* to the daemon */
    struct buf unsent; /* each packet after its length */
};

static struct {
    const struct subject *subject;
    struct end ends[SOCKET_LIMIT];
    size_t n_ends;
    int listener;
    bool silent[PEER_COUNT], unread[PEER_COUNT], expect_anything;
    uint64_t last_id, watched_id, requests_seen;
    int verdict;
} peers;

static const char *peer_name(Peer peer) {
    return protobuf_c_enum_descriptor_get_value(&peer__descriptor, (int)peer)->name;
}

bool peer_is_client(Peer peer) {
    return peer == PEER__root || peer == PEER__system || peer == PEER__user;
}

bool peer_exists(Peer peer) {
    return (unsigned)peer < PEER_COUNT && (Process)peer != peers.subject->spec->process;
}

uid_t rig_uid(Peer peer) {
    return peer == PEER__root ? 0 : peer == PEER__system ? SYSTEM_UID : USER_UID;
}

static bool take_id(struct ids *ids, uint64_t id) {
    for (size_t i = 0; i < ids->count; i++)
        if (ids->all[i] == id) {
            memmove(ids->all + i, ids->all + i + 1, (--ids->count - i) * sizeof(id));
            return true;
        }
    return false;
}

static struct end *add_end(Peer peer) {
    int fds[2] = { -1, -1 };
    if (peers.n_ends == SOCKET_LIMIT)
        return NULL;
    if (peer == PEER__root)
        fds[0] = listener_connect(peers.listener, SOCK_SEQPACKET);
    else
        REQUIRE(socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK | SOCK_CLOEXEC, 0, fds) == 0,
                "socketpair: %m");
    struct end *end = &peers.ends[peers.n_ends++];
    *end = (struct end){ .peer = peer, .fd = fds[0], .daemons_fd = fds[1] };
    if (peer_is_client(peer) && peer != PEER__root) {
        uid_t uid = rig_uid(peer);
        struct caller caller = { .pid = FIRST_CLIENT_PID + (pid_t)peer, .uid = uid, .gid = uid };
        daemon_add_client(rig_daemon(), fd_move(&end->daemons_fd), &caller);
    }
    return end;
}

static void remove_end(struct end *end) {
    fd_drop(&end->fd);
    fd_drop(&end->daemons_fd);
    memory_drop(&end->asked.all);
    memory_drop(&end->owed.all);
    buf_clear(&end->unsent);
    *end = peers.ends[--peers.n_ends];
}

/* A client's free connection, or with any_will_do its first. */
static struct end *find_end(Peer peer, bool any_will_do) {
    for (struct end *end = peers.ends; end < peers.ends + peers.n_ends; end++)
        if (end->peer == peer && (any_will_do || !peer_is_client(peer) || !end->asked.count))
            return end;
    return peer_is_client(peer) ? add_end(peer) : NULL;
}

void peers_open(const struct subject *subject, struct daemon_setup *setup) {
    memset(&peers, 0, sizeof(peers));
    peers.subject = subject;
    peers.listener = setup->fds[FD_ENDPOINT] = listener_open(SOCK_SEQPACKET);
    for (Peer peer = PEER__initd; peer <= PEER__ueventd; peer++)
        if (peer_exists(peer))
            setup->fds[FD_FIRST_LINK + peer] = add_end(peer)->daemons_fd;
}

void peers_close(void) {
    fd_drop(&peers.listener);
    while (peers.n_ends)
        remove_end(&peers.ends[peers.n_ends - 1]);
}

void peers_drop_clients(void) {
    for (size_t i = peers.n_ends; i-- > 0;)
        if (peer_is_client(peers.ends[i].peer))
            remove_end(&peers.ends[i]);
}

void peer_connect(Peer client) {
    add_end(client);
}

void peer_hang_up(Peer client) {
    struct end *end = find_end(client, true);
    if (end)
        remove_end(end);
}

void peer_hold(Peer peer, bool silent, bool unread) {
    peers.silent[peer] = silent;
    peers.unread[peer] = unread;
}

void peers_expect_anything(void) {
    peers.expect_anything = true;
}

int peers_last_verdict(void) {
    return peers.verdict;
}

uint64_t peers_requests_seen(void) {
    return peers.requests_seen;
}

/* What the socket has no room for waits, as it would in the real peer's state. */
static bool flush(struct end *end) {
    size_t done = 0;
    for (uint32_t len; done < end->unsent.len; done += sizeof(len) + len) {
        memcpy(&len, end->unsent.data + done, sizeof(len));
        if (send(end->fd, end->unsent.data + done + sizeof(len), len, 0) < 0 && errno == EAGAIN)
            break;
    }
    if (done) {
        memmove(end->unsent.data, end->unsent.data + done, end->unsent.len - done);
        buf_set_len(&end->unsent, end->unsent.len - done);
    }
    return done > 0;
}

static void send_bytes(struct end *end, struct span bytes) {
    uint32_t len = (uint32_t)bytes.len;
    buf_add(&end->unsent, &len, sizeof(len));
    buf_add(&end->unsent, bytes.data, bytes.len);
    flush(end);
}

static void send_packet(struct end *end, Packet *packet) {
    OWNED(buf_clear) struct buf packed = { 0 };
    packet->id = packet->id ? packet->id : ++peers.last_id;
    message_pack(packet, &packed);
    send_bytes(end, buf_span(&packed));
}

void peer_send_bytes(Peer from, struct span bytes) {
    struct end *end = find_end(from, true);
    peers_expect_anything();
    if (end)
        send_bytes(end, bytes);
}

bool peer_request(Peer from, struct span body, uint64_t *id, bool wants_reply) {
    struct end *end = find_end(from, false);
    if (!end)
        return false;
    Packet packet = PACKET__INIT;
    packet.id = *id;
    packet.body = bytes_of_span(body);
    packet.no_reply = !wants_reply;
    send_packet(end, &packet);
    *id = packet.id;
    if (wants_reply) {
        ARRAY_PUSH(end->asked.all, end->asked.count, packet.id);
        peers.watched_id = packet.id;
        peers.verdict = NO_REPLY_YET;
    }
    return !peers.unread[from] && !peers.expect_anything;
}

static void answer(struct end *end, uint64_t id, Packet *reply) {
    reply->is_reply = true;
    reply->reply_to = id;
    send_packet(end, reply);
}

void peer_answer(Peer from, size_t nth, Packet *reply) {
    struct end *end = find_end(from, true);
    /* The mutator would seldom name the one peer that owes a reply. */
    for (size_t i = 0; i < peers.n_ends && (!end || !end->owed.count); i++)
        end = &peers.ends[i];
    if (!end || !end->owed.count)
        return;
    uint64_t id = end->owed.all[nth % end->owed.count];
    take_id(&end->owed, id);
    answer(end, id, reply);
}

static void show(const struct end *end, const char *kind, const Packet *packet, const void *body) {
    if (!transcript_is_on())
        return;
    OWNED(buf_clear) struct buf text = { 0 };
    buf_add_printable(&text, bytes_span(packet->reason));
    prototext_print(body, PROTOTEXT_ONE_LINE, &text);
    transcript("    %s to %s: %s", kind, peer_name(end->peer), buf_text(&text));
}

static void take_reply(struct end *end, const Packet *packet, struct arena *arena) {
    const void *body =
        message_unpack(types[peers.subject->spec->process].reply, bytes_span(packet->body), arena);
    REQUIRE(body, "a reply to %s doesn't decode", peer_name(end->peer));
    show(end, packet->error ? strerrorname_np(packet->error) ?: "error" : "reply", packet, body);
    REQUIRE(packet->error >= 0, "a reply has the negative error %d", packet->error);
    /* What is refused before it is decoded has no id. */
    uint64_t id = packet->reply_to || !end->asked.count ? packet->reply_to : end->asked.all[0];
    REQUIRE(take_id(&end->asked, id) || !id || peers.expect_anything,
            "%s got a second reply, or one that it never asked for", peer_name(end->peer));
    if (id == peers.watched_id)
        peers.verdict = -packet->error;
}

static void take_request(struct end *end, const Packet *packet, struct arena *arena) {
    REQUIRE(!peer_is_client(end->peer), "a client got a request");
    const void *request = message_unpack(types[end->peer].request, bytes_span(packet->body), arena);
    REQUIRE(request, "a request to %s doesn't decode", peer_name(end->peer));
    show(end, "request", packet, request);
    peers.requests_seen++;
    if (peers.silent[end->peer]) {
        if (!packet->no_reply)
            ARRAY_PUSH(end->owed.all, end->owed.count, packet->id);
        return;
    }
    Packet reply = PACKET__INIT;
    if (peers.subject->play_peer)
        reply.error = -peers.subject->play_peer((Process)end->peer, request);
    if (!packet->no_reply)
        answer(end, packet->id, &reply);
}

/* False once the daemon has closed the connection. */
static bool read_all(struct end *end) {
    static uint8_t buffer[PACKET_LIMIT];
    for (;;) {
        ssize_t len = recv(end->fd, buffer, sizeof(buffer), MSG_TRUNC);
        if (len < 0 && errno == ECONNRESET)
            continue; /* the refusal is behind it */
        if (len <= 0)
            return len < 0;
        REQUIRE(len <= PACKET_LIMIT, "a packet of %zd bytes came out", len);
        OWNED(arena_clear) struct arena arena = { 0 };
        const Packet *packet =
            message_unpack(&packet__descriptor, (struct span){ buffer, (size_t)len }, &arena);
        REQUIRE(packet, "%s got bytes that are no packet", peer_name(end->peer));
        (packet->is_reply ? take_reply : take_request)(end, packet, &arena);
    }
}

static bool pay_debts(struct end *end) {
    bool had_any = !peers.silent[end->peer] && end->owed.count;
    while (had_any && end->owed.count)
        peer_answer(end->peer, 0, &(Packet)PACKET__INIT);
    return had_any;
}

bool peers_poll(void) {
    struct pollfd ready[SOCKET_LIMIT];
    bool busy = false;
    for (size_t i = 0; i < peers.n_ends; i++) {
        struct end *end = &peers.ends[i];
        busy |= flush(end);
        busy |= pay_debts(end);
        ready[i] = (struct pollfd){ peers.unread[end->peer] ? -1 : end->fd, POLLIN, 0 };
    }
    size_t count = peers.n_ends;
    while (poll(ready, count, 0) < 0 && errno == EINTR)
        continue;
    for (size_t i = count; i-- > 0;) {
        busy |= ready[i].revents != 0;
        if (ready[i].revents && !read_all(&peers.ends[i]))
            remove_end(&peers.ends[i]);
    }
    return busy;
}
