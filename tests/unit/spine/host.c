#include "spine/host.h"
#include "base/fd.h"
#include "base/log.h"
#include "daemon/worker.h"
#include <event2/event.h>
#include <stdlib.h>
#include <sys/socket.h>

static void make_pair(int *one, int *other) {
    int pair[2];
    assert_int_equal(socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK, 0, pair), 0);
    *one = pair[0];
    *other = pair[1];
}

void host_open(struct host *host, const struct daemon_spec *spec) {
    *host = (struct host){ .spec = spec, .setup.board = shared_memory(BOARD_SIZE) };
    host->setup.board->system = SYSTEM_SANDBOX;
    host->setup.board->log_threshold = LOG_LEVEL_INFO;
    memset(host->setup.fds, -1, sizeof(host->setup.fds));
    memset(host->peers, -1, sizeof(host->peers));
    host->setup.fds[FD_STATE] = state_create("test");
    for (int peer = PROCESS__INITD; peer < PROCESS_COUNT; peer++)
        if (peer != (int)spec->process)
            make_pair(&host->setup.fds[FD_FIRST_LINK + peer], &host->peers[peer]);
}

void host_run(struct host *host) {
    _Atomic uint32_t *progress = &host->setup.board->progress[host->spec->process];
    for (uint32_t seen = *progress - 1; seen != *progress;) {
        seen = *progress;
        event_base_loop(daemon_loop(host->daemon), EVLOOP_NONBLOCK);
        jobs_drain(host->daemon);
    }
}

void host_restart(struct host *host) {
    struct diag diag;
    daemon_close(host->daemon);
    assert_int_equal(daemon_open(host->spec, &host->setup, &host->daemon, &diag), 0);
    assert_int_equal(daemon_start(host->daemon, &diag), 0);
    host_run(host);
}

void host_close(struct host *host) {
    daemon_close(host->daemon);
    for (size_t i = 0; i < FAMILY_FD_END; i++)
        fd_drop(&host->setup.fds[i]);
    for (size_t i = 0; i < PROCESS_COUNT; i++)
        fd_drop(&host->peers[i]);
    arena_clear(&host->memory);
}

int host_connect(struct host *host, uid_t uid) {
    int ours, theirs;
    make_pair(&ours, &theirs);
    daemon_add_client(host->daemon, theirs, &(struct caller){ .pid = 77, .uid = uid });
    return ours;
}

static void send_packet(int fd, const Packet *packet) {
    OWNED(buf_clear) struct buf bytes = { 0 };
    message_pack(packet, &bytes);
    assert_int_equal(send(fd, bytes.data, bytes.len, MSG_NOSIGNAL), bytes.len);
}

void send_request(int fd, uint64_t id, const void *request) {
    OWNED(buf_clear) struct buf body = { 0 };
    message_pack(request, &body);
    Packet packet = PACKET__INIT;
    packet.id = id;
    packet.body = bytes_of_span(buf_span(&body));
    send_packet(fd, &packet);
}

uint64_t host_request(struct host *host, Process from, const void *request) {
    send_request(host->peers[from], ++host->last_id, request);
    host_run(host);
    return host->last_id;
}

void host_reply(struct host *host, Process from, uint64_t id, int error) {
    Packet packet = PACKET__INIT;
    packet.id = ++host->last_id;
    packet.is_reply = true;
    packet.reply_to = id;
    packet.error = -error;
    send_packet(host->peers[from], &packet);
    host_run(host);
}

Packet *host_receive(struct host *host, int fd) {
    static uint8_t bytes[PACKET_LIMIT];
    ssize_t len = recv(fd, bytes, sizeof(bytes), 0);
    if (len <= 0)
        return NULL;
    return message_unpack(&packet__descriptor, (struct span){ bytes, (size_t)len }, &host->memory);
}

void *host_expect(struct host *host, Process to, const ProtobufCMessageDescriptor *type,
                  uint64_t *id) {
    for (const Packet *packet; (packet = host_receive(host, host->peers[to]));) {
        if (packet->is_reply)
            continue;
        *id = packet->id;
        return message_unpack(type, bytes_span(packet->body), &host->memory);
    }
    fail_msg("%s has got no request", process_name(to));
    abort();
}
