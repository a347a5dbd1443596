#include "daemon/endpoint.h"
#include "base/clock.h"
#include "base/fd.h"
#include "base/hash.h"
#include "base/log.h"
#include "state/crash_point.h"
#include <errno.h>
#include <stdlib.h>
#include <sys/queue.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <unistd.h>

/* Both by caller id. */
enum {
    KIND_SAVED_REPLY = KIND_AFTER_LINKS, /* packed, or empty while the handler still owes it */
    KIND_ORPHAN,                         /* when a start first found that reply */
};
enum { ORPHANS_KEPT = 256, ACCEPTS_PER_TURN = 16 };
#define ORPHAN_GRACE (60 * NS_PER_S)

struct connection {
    struct endpoint *endpoint;
    struct watch *watch;
    struct caller caller; /* its id is that of the last request */
    uint64_t packet_id;
    enum { READING, HANDLING, REPLYING, BLOCKED } stage;
    bool saves_reply;
    struct buf reply;
    LIST_ENTRY(connection) all, busy; /* `busy` serves HANDLING and REPLYING, one list each */
};
LIST_HEAD(connection_list, connection);

struct endpoint {
    struct daemon *daemon;
    struct watch *listener, *pause;
    struct connection_list all, handling, replying;
};

static void set_stage(struct connection *connection, unsigned stage) {
    struct endpoint *endpoint = connection->endpoint;
    if (connection->stage == HANDLING || connection->stage == REPLYING)
        LIST_REMOVE(connection, busy);
    if ((connection->stage == BLOCKED) != (stage == BLOCKED))
        endpoint->daemon->loop->watch_set(connection->watch, stage == BLOCKED ? POLLOUT : POLLIN,
                                          0);
    connection->stage = stage;
    if (stage == HANDLING)
        LIST_INSERT_HEAD(&endpoint->handling, connection, busy);
    else if (stage == REPLYING)
        LIST_INSERT_HEAD(&endpoint->replying, connection, busy);
}

static void forget_reply(struct connection *connection) {
    if (connection->saves_reply)
        state_delete(connection->endpoint->daemon->state, KIND_SAVED_REPLY, connection->caller.id);
    connection->saves_reply = false;
}

static void free_connection(struct connection *connection) {
    set_stage(connection, READING);
    LIST_REMOVE(connection, all);
    connection->endpoint->daemon->loop->watch_free(connection->watch);
    close(connection->caller.fd);
    buf_clear(&connection->reply);
    free(connection);
}

static void hang_up(struct connection *connection) {
    struct daemon *daemon = connection->endpoint->daemon;
    struct caller caller = connection->caller;
    bool was_waiting = connection->stage == HANDLING;
    forget_reply(connection);
    free_connection(connection);
    caller.fd = -1;
    if (was_waiting && daemon->spec->on_client_gone)
        daemon->spec->on_client_gone(daemon->self, &caller);
}

static void queue_reply(struct connection *connection, struct span packed) {
    /* Packed messages merge when they are joined, so the saved reply needs no id of its own. */
    Packet address = PACKET__INIT;
    address.reply_to = connection->packet_id;
    buf_add(&connection->reply, packed.data, packed.len);
    message_pack(&address, &connection->reply);
    set_stage(connection, REPLYING);
}

static struct connection *find_waiting(const struct endpoint *endpoint, uint64_t caller_id) {
    struct connection *connection;
    LIST_FOREACH (connection, &endpoint->handling, busy)
        if (connection->caller.id == caller_id)
            break;
    return connection;
}

void endpoint_stage_reply(struct endpoint *endpoint, uint64_t caller_id, Packet *reply) {
    struct state *state = endpoint->daemon->state;
    struct connection *connection = find_waiting(endpoint, caller_id);
    OWNED(buf_clear) struct buf packed = { 0 };
    struct span saved;
    message_pack(reply, &packed);
    if (state_find(state, KIND_SAVED_REPLY, caller_id, &saved) && saved.len == 0)
        state_put_bytes(state, KIND_SAVED_REPLY, caller_id, buf_span(&packed));
    if (connection)
        queue_reply(connection, buf_span(&packed));
}

static void send_reply(struct connection *connection) {
    ssize_t sent = send(connection->caller.fd, connection->reply.data, connection->reply.len,
                        MSG_DONTWAIT | MSG_NOSIGNAL);
    if (sent < 0 && errno == EAGAIN) {
        set_stage(connection, BLOCKED);
        return;
    }
    /* The next read ends the connection, in a turn of its own. */
    if (sent < 0)
        shutdown(connection->caller.fd, SHUT_RDWR);
    crash_point("after a reply");
    buf_clear(&connection->reply);
    set_stage(connection, READING);
}

void endpoint_send_replies(struct endpoint *endpoint) {
    while (!LIST_EMPTY(&endpoint->replying))
        send_reply(LIST_FIRST(&endpoint->replying));
}

/* For what is refused before it becomes the connection's request. */
static bool refuse_now(int fd, uint64_t packet_id, int error, const char *reason) {
    OWNED(buf_clear) struct buf packed = { 0 };
    Packet reply = PACKET__INIT;
    reply.is_reply = true;
    reply.reply_to = packet_id;
    reply.error = error;
    reply.reason = bytes_of(reason);
    message_pack(&reply, &packed);
    return send(fd, packed.data, packed.len, MSG_DONTWAIT | MSG_NOSIGNAL) >= 0;
}

/* Takes up a request that an earlier process, or another connection, has begun. */
static bool resume(struct connection *connection) {
    struct span saved;
    if (!state_find(connection->endpoint->daemon->state, KIND_SAVED_REPLY, connection->caller.id,
                    &saved))
        return false;
    connection->saves_reply = true;
    if (saved.len)
        queue_reply(connection, saved);
    return true;
}

static void take_request(struct connection *connection, const Packet *packet, struct arena *arena) {
    struct daemon *daemon = connection->endpoint->daemon;
    struct caller *caller = &connection->caller;
    uint64_t user = hash_number((uint64_t)caller->uid + 1);
    uint64_t id = hash_number(packet->id ? packet->id ^ user : links_new_id(&daemon->links));
    id += id == 0;
    if (find_waiting(connection->endpoint, id)) {
        if (!refuse_now(caller->fd, packet->id, EBUSY, "another connection waits on this id"))
            hang_up(connection);
        return;
    }
    if (id != caller->id)
        forget_reply(connection);
    caller->id = id;
    connection->packet_id = packet->id;
    set_stage(connection, HANDLING);

    void *request;
    const struct request_rule *rule =
        frame_admit(daemon, caller, bytes_span(packet->body), arena, &request);
    if (!rule || (rule->has_effect && resume(connection)))
        return;
    if (rule->has_effect) {
        state_put_bytes(daemon->state, KIND_SAVED_REPLY, id, span_of(""));
        connection->saves_reply = true;
    }
    frame_handle(daemon, rule, caller, id, request);
}

static void read_request(struct connection *connection) {
    uint8_t *buffer = connection->endpoint->daemon->buffer;
    int fd = connection->caller.fd;
    ssize_t len = recv(fd, buffer, PACKET_LIMIT, MSG_DONTWAIT | MSG_TRUNC);
    if (len < 0 && errno == EAGAIN)
        return;
    OWNED(arena_clear) struct arena arena = { 0 };
    const Packet *packet = NULL;
    bool connected = len > 0;
    if (len > PACKET_LIMIT)
        connected = refuse_now(fd, 0, EMSGSIZE, "the packet is past the limit of 64 KiB");
    else if (connected && !(packet = message_unpack(&packet__descriptor,
                                                    (struct span){ buffer, (size_t)len }, &arena)))
        connected = refuse_now(fd, 0, EBADMSG, "the bytes are not a Packet");
    else if (packet && connection->stage != READING)
        connected = refuse_now(fd, packet->id, EBUSY, "a connection has one request at a time");
    else if (packet)
        take_request(connection, packet, &arena);
    if (!connected)
        hang_up(connection);
}

static void on_connection_ready(void *user) {
    struct connection *connection = user;
    struct daemon *daemon = connection->endpoint->daemon;
    if (connection->stage == BLOCKED)
        send_reply(connection);
    else
        read_request(connection);
    daemon_end_turn(daemon);
}

/* Users together leave half of the descriptors to root and to the daemon's own work. */
static const char *reason_to_refuse(const struct endpoint *endpoint, uid_t uid) {
    size_t of_user = 0, of_all_users = 0;
    const struct connection *connection;
    struct rlimit files;
    if (uid == 0)
        return NULL;
    LIST_FOREACH (connection, &endpoint->all, all) {
        of_user += connection->caller.uid == uid;
        of_all_users += connection->caller.uid != 0;
    }
    if (of_user >= CONNECTIONS_PER_USER)
        return "this user has reached the limit of 64 connections to this endpoint";
    if (getrlimit(RLIMIT_NOFILE, &files) == 0 && of_all_users >= files.rlim_cur / 2)
        return "users have reached the limit of half of this daemon's descriptors";
    return NULL;
}

void daemon_add_client(struct daemon *daemon, int fd, const struct caller *peer) {
    struct endpoint *endpoint = daemon->endpoint;
    const char *refusal = reason_to_refuse(endpoint, peer->uid);
    if (refusal) {
        refuse_now(fd, 0, EUSERS, refusal);
        close(fd);
        return;
    }
    struct connection *connection = must_alloc(sizeof(*connection));
    connection->endpoint = endpoint;
    connection->caller =
        (struct caller){ .pid = peer->pid, .uid = peer->uid, .gid = peer->gid, .fd = fd };
    connection->watch = daemon->loop->watch_new(daemon->loop, fd, on_connection_ready, connection);
    daemon->loop->watch_set(connection->watch, POLLIN, 0);
    LIST_INSERT_HEAD(&endpoint->all, connection, all);
}

static void on_listener_ready(void *user) {
    struct endpoint *endpoint = user;
    struct daemon *daemon = endpoint->daemon;
    daemon_show_progress(daemon);
    for (int i = 0; i < ACCEPTS_PER_TURN; i++) {
        int fd = accept4(daemon->setup.fds[FD_ENDPOINT], NULL, NULL, SOCK_CLOEXEC | SOCK_NONBLOCK);
        if (fd < 0 && errno != EAGAIN && errno != ECONNABORTED) {
            log_warning("clients must wait: %s", strerror(errno));
            daemon->loop->watch_set(endpoint->listener, 0, 0);
            daemon->loop->watch_set(endpoint->pause, 0, clock_now() + 100 * NS_PER_MS);
        }
        if (fd < 0)
            return;
        struct ucred peer;
        socklen_t len = sizeof(peer);
        if (getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &len) < 0) {
            close(fd);
            continue;
        }
        daemon_add_client(daemon, fd,
                          &(struct caller){ .pid = peer.pid, .uid = peer.uid, .gid = peer.gid });
    }
}

static void on_pause_over(void *user) {
    struct endpoint *endpoint = user;
    endpoint->daemon->loop->watch_set(endpoint->listener, POLLIN, 0);
}

/* A client that had its reply when the daemon died never comes back for it. So each start notes
 * when it first found a reply, and drops the old ones once there are too many. */
static void drop_old_orphans(struct state *state) {
    size_t n_replies, n_listed;
    OWNED(memory_drop) uint64_t *replies = state_ids(state, KIND_SAVED_REPLY, &n_replies);
    OWNED(memory_drop) uint64_t *listed = state_ids(state, KIND_ORPHAN, &n_listed);
    uint64_t now = clock_now(), since;
    struct span bytes;
    for (size_t i = 0; i < n_listed; i++)
        if (!state_find(state, KIND_SAVED_REPLY, listed[i], &bytes))
            state_delete(state, KIND_ORPHAN, listed[i]);
    for (size_t i = 0; i < n_replies; i++) {
        if (!state_find(state, KIND_ORPHAN, replies[i], &bytes) || bytes.len != sizeof(since)) {
            state_put_bytes(state, KIND_ORPHAN, replies[i],
                            (struct span){ (const uint8_t *)&now, sizeof(now) });
            continue;
        }
        memcpy(&since, bytes.data, sizeof(since));
        if (n_replies > ORPHANS_KEPT && now - since > ORPHAN_GRACE) {
            state_delete(state, KIND_SAVED_REPLY, replies[i]);
            state_delete(state, KIND_ORPHAN, replies[i]);
        }
    }
}

struct endpoint *endpoint_new(struct daemon *daemon) {
    struct endpoint *endpoint = must_alloc(sizeof(*endpoint));
    endpoint->daemon = daemon;
    return endpoint;
}

void endpoint_listen(struct endpoint *endpoint) {
    struct loop *loop = endpoint->daemon->loop;
    int fd = endpoint->daemon->setup.fds[FD_ENDPOINT];
    drop_old_orphans(endpoint->daemon->state);
    if (fd < 0)
        return;
    endpoint->listener = loop->watch_new(loop, fd, on_listener_ready, endpoint);
    endpoint->pause = loop->watch_new(loop, -1, on_pause_over, endpoint);
    loop->watch_set(endpoint->listener, POLLIN, 0);
}

void endpoint_free(struct endpoint *endpoint) {
    while (!LIST_EMPTY(&endpoint->all))
        free_connection(LIST_FIRST(&endpoint->all));
    if (endpoint->listener) {
        endpoint->daemon->loop->watch_free(endpoint->listener);
        endpoint->daemon->loop->watch_free(endpoint->pause);
    }
    free(endpoint);
}
