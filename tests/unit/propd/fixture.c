#include "fixture.h"
#include "base/fd.h"
#include "daemon/worker.h"
#include "props/reader.h"
#include <event2/event.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

struct fixture rig;
static struct daemon_setup setup;
static struct scratch dev;
static int far_ends[PROCESS_COUNT];
static uint64_t last_id;

static void make_system(void) {
    rig.board = mmap(NULL, BOARD_SIZE, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    rig.board->system = SYSTEM_SANDBOX;
    setup.board = rig.board;
    memset(setup.fds, -1, sizeof(setup.fds));
    setup.fds[FD_STATE] = state_create("propd");
    dev = scratch_new();
    setup.fds[FD_DEV] = dev.fd;
    for (int peer = PROCESS__INITD; peer < PROCESS_COUNT; peer++) {
        int pair[2];
        assert_int_equal(socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK, 0, pair), 0);
        setup.fds[FD_FIRST_LINK + peer] = pair[0];
        far_ends[peer] = pair[1];
    }
}

void stop(void) {
    daemon_close(rig.daemon);
    rig.daemon = NULL;
}

static void end_system(void) {
    stop();
    for (int peer = PROCESS__INITD; peer < PROCESS_COUNT; peer++) {
        close(setup.fds[FD_FIRST_LINK + peer]);
        close(far_ends[peer]);
    }
    close(setup.fds[FD_STATE]);
    scratch_remove(&dev);
    munmap(rig.board, BOARD_SIZE);
}

int rig_setup(UNUSED void **state) {
    make_system();
    return 0;
}

int rig_teardown(UNUSED void **state) {
    end_system();
    arena_clear(&rig.arena);
    fake_propd_reset();
    return 0;
}

void put_file(const char *path, const char *text) {
    fake_propd_put_file(path, span_of(text));
}

void restart(void) {
    struct diag diag;
    stop();
    if (daemon_open(&propd_spec, &setup, &rig.daemon, &diag) < 0 ||
        daemon_start(rig.daemon, &diag) < 0)
        fail_msg("%s", diag.text);
}

void reboot_system(void) {
    end_system();
    make_system();
    restart();
}

void turn(void) {
    event_base_loop(daemon_loop(rig.daemon), EVLOOP_NONBLOCK | EVLOOP_ONCE);
}

void settle(void) {
    for (int i = 0; i < 3; i++) {
        event_base_loop(daemon_loop(rig.daemon), EVLOOP_NONBLOCK);
        jobs_drain(rig.daemon);
    }
}

const char *get(const char *name) {
    struct prop_reader *reader;
    struct prop_value copy;
    assert_int_equal(prop_reader_open(dev.fd, PROP_FOLDER_NAME, &reader), 0);
    const char *value = prop_reader_get(reader, name, &copy);
    value = arena_copy(&rig.arena, value ? value : "(unset)");
    prop_reader_close(reader);
    return value;
}

PropdRequest *request_of(PropdRequest__BodyCase body) {
    PropdRequest *request = message_new(&propd_request__descriptor, &rig.arena);
    const ProtobufCFieldDescriptor *field =
        protobuf_c_message_descriptor_get_field(&propd_request__descriptor, body);
    request->body_case = body;
    request->ping = message_new(field->descriptor, &rig.arena);
    return request;
}

PropdRequest *set_request(const char *name, const char *value) {
    PropdRequest *request = request_of(PROPD_REQUEST__BODY_SET);
    request->set->name = bytes_of(name);
    request->set->value = bytes_of(value);
    return request;
}

PropdRequest *set_many_request(const char *const words[]) {
    PropdRequest *request = request_of(PROPD_REQUEST__BODY_SET_MANY);
    for (; *words; words += 2)
        ARENA_PUSH(&rig.arena, request->set_many->sets, request->set_many->n_sets,
                   set_request(words[0], words[1])->set);
    return request;
}

static uint64_t send_packet(int fd, Packet packet, const void *body) {
    OWNED(buf_clear) struct buf packed_body = { 0 };
    OWNED(buf_clear) struct buf packed = { 0 };
    if (body)
        message_pack(body, &packed_body);
    packet.id = ++last_id;
    packet.body = bytes_of_span(buf_span(&packed_body));
    message_pack(&packet, &packed);
    assert_int_equal(send(fd, packed.data, packed.len, 0), packed.len);
    return packet.id;
}

static Packet *take_packet(int fd) {
    static uint8_t bytes[PACKET_LIMIT];
    ssize_t len = recv(fd, bytes, sizeof(bytes), MSG_DONTWAIT);
    return len <= 0 ? NULL
                    : message_unpack(&packet__descriptor, (struct span){ bytes, (size_t)len },
                                     &rig.arena);
}

static int outcome(const Packet *reply) {
    if (!reply)
        return NO_ANSWER;
    rig.reason = bytes_text(reply->reason);
    rig.body = bytes_span(reply->body);
    return -reply->error;
}

int client_send(uid_t uid, const PropdRequest *request) {
    int pair[2];
    assert_int_equal(socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK, 0, pair), 0);
    daemon_add_client(rig.daemon, pair[0], &(struct caller){ .pid = 80, .uid = uid });
    send_packet(pair[1], (Packet)PACKET__INIT, request);
    return pair[1];
}

int client_answer(int fd) {
    int result = outcome(take_packet(fd));
    if (result != NO_ANSWER)
        close(fd);
    return result;
}

int set_as(uid_t uid, const char *name, const char *value) {
    int fd = client_send(uid, set_request(name, value));
    settle();
    return client_answer(fd);
}

uint64_t link_send_request(Process from, const PropdRequest *request) {
    return send_packet(far_ends[from], (Packet)PACKET__INIT, request);
}

void link_send_reply(Process from, uint64_t to, int error, const char *reason) {
    Packet packet = PACKET__INIT;
    packet.is_reply = true;
    packet.reply_to = to;
    packet.error = -error;
    packet.reason = bytes_of(reason);
    send_packet(far_ends[from], packet, NULL);
}

Packet *link_take(Process peer) {
    /* A sender that is killed just after a send repeats it, and the receiver skips that. */
    static uint64_t last_taken[PROCESS_COUNT];
    Packet *packet;
    while ((packet = take_packet(far_ends[peer])) && packet->id == last_taken[peer])
        continue;
    if (packet)
        last_taken[peer] = packet->id;
    return packet;
}

int link_answer(Process peer, uint64_t id) {
    const Packet *packet = link_take(peer);
    assert_true(!packet || (packet->is_reply && packet->reply_to == id));
    return outcome(packet);
}

int link_call(Process from, const PropdRequest *request) {
    uint64_t id = link_send_request(from, request);
    settle();
    return link_answer(from, id);
}

void watch(const char *name) {
    PropdRequest *request = request_of(PROPD_REQUEST__BODY_WATCH);
    ARENA_PUSH(&rig.arena, request->watch->names, request->watch->n_names, bytes_of(name));
    assert_int_equal(link_call(PROCESS__TRIGGERD, request), 0);
}

const char *triggerd_news(void) {
    OWNED(buf_clear) struct buf news = { 0 };
    for (const Packet *packet; (packet = link_take(PROCESS__TRIGGERD));) {
        const TriggerdRequest *request =
            message_unpack(&triggerd_request__descriptor, bytes_span(packet->body), &rig.arena);
        buf_add_text(&news, news.len ? " " : "");
        if (packet->is_reply)
            buf_format(&news, "answer:%d", packet->error);
        else if (request->body_case == TRIGGERD_REQUEST__BODY_POWER)
            buf_format(&news, "power:%s", bytes_text(request->power->value));
        else
            buf_format(&news, "%u:%s=%s", (unsigned)request->property_changed->number,
                       bytes_text(request->property_changed->name),
                       bytes_text(request->property_changed->value));
    }
    return arena_copy(&rig.arena, buf_text(&news));
}
