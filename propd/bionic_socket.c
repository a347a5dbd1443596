/* /dev/socket/property_service: one set for each connection, and all connections side by side. */
#include "base/clock.h"
#include "base/log.h"
#include "propd/bionic_request.h"
#include "propd/propd.h"
#include "propd/spec.h"
#include "state/crash_point.h"
#include <errno.h>
#include <event2/event.h>
#include <event2/event_struct.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/queue.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <unistd.h>

enum { ACCEPTS_PER_WAKE = 16, READ_SIZE = 2048 };
#define READ_BUDGET (5 * NS_PER_S)
#define ACCEPT_PAUSE (100 * NS_PER_MS)

struct connection {
    struct propd *propd;
    uint64_t id, deadline;
    struct caller peer;
    struct event event;
    struct buf bytes;
    enum { READING, WAITING, ANSWERED } stage;
    enum bionic_code code;
    bool wants_code, is_control, has_legal_name;
    LIST_ENTRY(connection) all;
};

struct bionic_socket {
    struct event *listener;
    struct timer *pause;
    uint64_t last_id;
    LIST_HEAD(, connection) connections;
};

static void free_connection(struct connection *connection) {
    event_del(&connection->event);
    LIST_REMOVE(connection, all);
    close(connection->peer.fd);
    buf_clear(&connection->bytes);
    free(connection);
}

static void send_code(int fd, uint32_t code) {
    (void)send(fd, &code, sizeof(code), MSG_DONTWAIT | MSG_NOSIGNAL);
}

static void finish(struct connection *connection) {
    if (connection->wants_code)
        send_code(connection->peer.fd, connection->code);
    free_connection(connection);
    crash_point("after an answer to bionic");
}

void bionic_answer(struct propd *propd, uint64_t id, int error) {
    struct connection *connection;
    LIST_FOREACH (connection, &propd->bionic->connections, all)
        if (connection->id == id)
            break;
    if (!connection || connection->stage != WAITING)
        return;
    connection->stage = ANSWERED;
    connection->code = connection->has_legal_name ? bionic_code_for(error, connection->is_control)
                                                  : BIONIC_INVALID_NAME;
    event_active(&connection->event, EV_WRITE, 0);
}

static void handle(struct connection *connection, const struct bionic_request *request) {
    OWNED(arena_clear) struct arena arena = { 0 };
    struct propd *propd = connection->propd;
    struct diag diag;
    struct set set = { .name = arena_copy_span(&arena, request->name),
                       .value = arena_copy_span(&arena, request->value),
                       .caller = connection->peer,
                       .connection = connection->id };
    connection->stage = WAITING;
    connection->is_control = text_after(set.name, "ctl.");
    connection->has_legal_name = prop_name_check(request->name, &diag) == 0;
    set_handle(propd, &set, (struct span){ (const uint8_t *)set.name, request->name.len },
               (struct span){ (const uint8_t *)set.value, request->value.len });
    daemon_end_turn(propd->daemon);
    buf_clear(&connection->bytes);
}

/* Returns false once no more bytes will come. */
static bool receive(struct connection *connection) {
    struct buf *bytes = &connection->bytes;
    size_t room = bytes->len + READ_SIZE;
    ssize_t got = recv(connection->peer.fd, buf_reserve(bytes, room), room, MSG_DONTWAIT);
    if (got > 0)
        buf_set_len(bytes, bytes->len + (size_t)got);
    return got > 0 || (got < 0 && errno == EAGAIN);
}

static void read_more(struct connection *connection) {
    daemon_show_progress(connection->propd->daemon);
    bool open = receive(connection);
    struct bionic_request request = bionic_request_parse(buf_span(&connection->bytes));
    uint64_t now = clock_now();
    connection->wants_code = request.wants_code;
    connection->code = request.code;
    if (request.state == BIONIC_COMPLETE) {
        handle(connection, &request);
        if (connection->stage == ANSWERED)
            finish(connection);
    } else if (request.state == BIONIC_MALFORMED || !open || now >= connection->deadline) {
        if (access_may_log_refusal(connection->propd, connection->peer.uid))
            log_warning("pid %d, uid %u: %s request to property_service", connection->peer.pid,
                        connection->peer.uid,
                        request.state == BIONIC_MALFORMED ? "a malformed" : "an unfinished");
        finish(connection);
    } else {
        uint64_t left = (connection->deadline - now) / 1000 + 1;
        struct timeval patience = { (time_t)(left / 1000000), (suseconds_t)(left % 1000000) };
        if (event_add(&connection->event, &patience) < 0)
            finish(connection);
    }
}

static void on_connection_event(UNUSED evutil_socket_t fd, UNUSED short events, void *user) {
    struct connection *connection = user;
    if (connection->stage == ANSWERED)
        finish(connection);
    else
        read_more(connection);
}

/* Users together get a quarter of the descriptors, beside their half at the other endpoint. */
static bool is_over_limit(const struct bionic_socket *socket, uid_t uid) {
    size_t of_user = 0, of_all_users = 0;
    const struct connection *connection;
    struct rlimit files;
    if (uid == 0)
        return false;
    LIST_FOREACH (connection, &socket->connections, all) {
        of_user += connection->peer.uid == uid;
        of_all_users += connection->peer.uid != 0;
    }
    return of_user >= CONNECTIONS_PER_USER ||
           (of_all_users >= CONNECTIONS_PER_USER && getrlimit(RLIMIT_NOFILE, &files) == 0 &&
            of_all_users >= files.rlim_cur / 4);
}

void propd_add_bionic_client(void *self, int fd, const struct caller *peer) {
    struct propd *propd = self;
    if (is_over_limit(propd->bionic, peer->uid)) {
        if (access_may_log_refusal(propd, peer->uid))
            log_warning(
                "uid %u is past the limit on connections to property_service, %d for each user",
                peer->uid, CONNECTIONS_PER_USER);
        send_code(fd, BIONIC_SET_FAILED);
        close(fd);
        return;
    }
    struct connection *connection = must_alloc(sizeof(*connection));
    connection->propd = propd;
    connection->id = ++propd->bionic->last_id;
    connection->deadline = clock_now() + READ_BUDGET;
    connection->peer =
        (struct caller){ .pid = peer->pid, .uid = peer->uid, .gid = peer->gid, .fd = fd };
    event_assign(&connection->event, daemon_loop(propd->daemon), fd, EV_READ, on_connection_event,
                 connection);
    LIST_INSERT_HEAD(&propd->bionic->connections, connection, all);
    read_more(connection);
}

static void on_listener_ready(evutil_socket_t listener, UNUSED short events, void *user) {
    struct propd *propd = user;
    daemon_show_progress(propd->daemon);
    for (int i = 0; i < ACCEPTS_PER_WAKE; i++) {
        int fd = accept4(listener, NULL, NULL, SOCK_CLOEXEC | SOCK_NONBLOCK);
        if (fd < 0 && errno != EAGAIN && errno != ECONNABORTED) {
            log_warning("clients of property_service must wait: %s", strerror(errno));
            event_del(propd->bionic->listener);
            timer_set(propd->bionic->pause, clock_now() + ACCEPT_PAUSE);
        }
        if (fd < 0)
            return;
        struct ucred peer;
        socklen_t len = sizeof(peer);
        if (getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &len) < 0)
            close(fd);
        else
            propd_add_bionic_client(
                propd, fd, &(struct caller){ .pid = peer.pid, .uid = peer.uid, .gid = peer.gid });
    }
}

static void resume_listening(void *user) {
    struct bionic_socket *socket = user;
    if (!socket->listener || event_add(socket->listener, NULL) < 0)
        out_of_memory();
}

void bionic_listen(struct propd *propd) {
    struct bionic_socket *socket = propd->bionic = must_alloc(sizeof(*socket));
    int fd = daemon_fd(propd->daemon, FD_SPECIAL);
    /* Ahead of every id that an earlier process has saved. */
    socket->last_id = clock_now();
    if (fd < 0)
        return;
    fcntl(fd, F_SETFL, O_NONBLOCK);
    socket->pause = timer_new(propd->daemon, resume_listening, socket);
    socket->listener =
        event_new(daemon_loop(propd->daemon), fd, EV_READ | EV_PERSIST, on_listener_ready, propd);
    resume_listening(socket);
}

void bionic_unload(struct propd *propd) {
    struct bionic_socket *socket = propd->bionic;
    if (!socket)
        return;
    while (!LIST_EMPTY(&socket->connections))
        free_connection(LIST_FIRST(&socket->connections));
    if (socket->listener)
        event_free(socket->listener);
    timer_free(socket->pause);
    free(socket);
}
