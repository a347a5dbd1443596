#include "base/fd.h"
#include "ipc/link.h"
#include "spine/crashes.h"
#include "state/message.h"
#include <sys/socket.h>

/* Each end keeps a list in its state: of the messages that it has staged, or that took effect. */
enum { KIND_LIST = 1, MESSAGES = 12, MESSAGE_SIZE = 50 * 1024 };

struct end {
    Process process, peer;
    int state_fd, socket;
    struct state *state;
    struct links links;
    struct buf list;
};

static void open_end(struct end *end) {
    struct diag diag;
    struct span list;
    int fds[PROCESS_COUNT];
    memset(fds, -1, sizeof(fds));
    fds[end->peer] = end->socket;
    struct state_options options = { .owner = end->process };
    assert_int_equal(state_open(end->state_fd, &options, &end->state, &diag), 0);
    links_load(&end->links, end->state, fds);
    if (state_find(end->state, KIND_LIST, 0, &list))
        buf_add(&end->list, list.data, list.len);
}

static void close_end(struct end *end) {
    buf_clear(&end->list);
    links_clear(&end->links);
    state_close(end->state);
}

static void add_to_list(struct end *end, char letter) {
    buf_add_byte(&end->list, letter);
    state_put_bytes(end->state, KIND_LIST, 0, buf_span(&end->list));
}

/* The messages are so large that the socket holds only a few. */
static void run_sender(void *user) {
    struct end *end = user;
    static uint8_t body[MESSAGE_SIZE];
    open_end(end);
    while (end->list.len < MESSAGES) {
        Packet packet = PACKET__INIT;
        body[0] = (uint8_t)('a' + end->list.len);
        packet.body = (ProtobufCBinaryData){ sizeof(body), body };
        add_to_list(end, (char)body[0]);
        link_stage(&end->links, end->peer, &packet);
        link_send(&end->links, end->peer);
    }
    link_send(&end->links, end->peer);
    close_end(end);
}

static void run_receiver(void *user) {
    struct end *end = user;
    static uint8_t buffer[PACKET_LIMIT];
    OWNED(arena_clear) struct arena arena = { 0 };
    open_end(end);
    for (const Packet *packet; (packet = link_peek(&end->links, end->peer, buffer, &arena));) {
        add_to_list(end, (char)packet->body.data[0]);
        link_consume(&end->links, end->peer);
    }
    close_end(end);
}

/* Returns how many rounds it took. */
static int exchange_all(void) {
    int pair[2], room = 3 * MESSAGE_SIZE / 2, rounds = 0;
    assert_int_equal(socketpair(AF_UNIX, SOCK_SEQPACKET, 0, pair), 0);
    assert_int_equal(setsockopt(pair[0], SOL_SOCKET, SO_SNDBUF, &room, sizeof(room)), 0);
    struct end sender = { .process = PROCESS__SVCD, .peer = PROCESS__PROPD, .socket = pair[0] };
    struct end receiver = { .process = PROCESS__PROPD, .peer = PROCESS__SVCD, .socket = pair[1] };
    sender.state_fd = state_create("sender");
    receiver.state_fd = state_create("receiver");
    for (bool more = true; more; rounds++) {
        assert_in_range(rounds, 0, MESSAGES);
        more = !survives(run_sender, &sender);
        more |= !survives(run_receiver, &receiver);
        open_end(&sender);
        more |= link_backlog(&sender.links, sender.peer) > 0;
        close_end(&sender);
    }
    open_end(&receiver);
    assert_string_equal(buf_text(&receiver.list), "abcdefghijkl");
    close_end(&receiver);
    int *fds[] = { &pair[0], &pair[1], &sender.state_fd, &receiver.state_fd };
    for (size_t i = 0; i < ARRAY_LEN(fds); i++)
        fd_drop(fds[i]);
    return rounds;
}

static void what_the_socket_has_no_room_for_waits_in_the_state(UNUSED void **unused) {
    crash_at(0);
    assert_true(exchange_all() > 1);
}

static void once_and_in_order_whichever_end_dies_wherever(UNUSED void **unused) {
    need_crash_points();
    crash_at(0);
    exchange_all();
    uint32_t points = crash_points_passed();
    assert_int_equal(points, 8 * MESSAGES);
    for (uint32_t point = 1; point <= points; point++) {
        crash_at(point);
        exchange_all();
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(what_the_socket_has_no_room_for_waits_in_the_state),
        cmocka_unit_test(once_and_in_order_whichever_end_dies_wherever),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
