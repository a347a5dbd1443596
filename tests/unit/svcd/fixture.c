#include "fixture.h"
#include "base/fd.h"
#include "base/log.h"
#include "props/private.h"
#include "proto/initd.pb-c.h"
#include "proto/propd.pb-c.h"
#include "proto/triggerd.pb-c.h"
#include "prototext/prototext.h"
#include "rig/fake_clock.h"
#include "svcd/svcd.h"
#include <stdio.h>

struct world *world;
struct host host;
static int client = -1, client_outcome;
static const Packet *latest_reply;

void start_svcd(void) {
    /* A daemon counts its message ids up from the time of its start. */
    world->elapsed += NS_PER_MS / 10;
    fake_clock_advance(NS_PER_MS / 10);
    host_restart(&host);
}

int set_up(UNUSED void **unused) {
    static const _Atomic uint32_t nothing = 0;
    log_setup("svcd", 0, &nothing);
    if (!world)
        world = shared_memory(sizeof(*world));
    *world = (struct world){ 0 };
    fake_svcd = &world->machine;
    fake_svcd_reset();
    fake_clock_reset();
    props_private_begin();
    host_open(&host, &svcd_spec);
    host.setup.board->boot_time = fake_clock_peek();
    start_svcd();
    return 0;
}

int tear_down(UNUSED void **unused) {
    fd_drop(&client);
    host_close(&host);
    props_private_end();
    return (int)fake_svcd->stray_signals;
}

static void hear(const char *name, const char *value) {
    size_t len = strlen(world->heard);
    snprintf(world->heard + len, sizeof(world->heard) - len, "%s%s%s%s", len ? " " : "", name,
             *value ? "=" : "", value);
}

static void hear_request(Process peer, struct span body) {
    OWNED(arena_clear) struct arena arena = { 0 };
    if (peer != PROCESS__PROPD) {
        OWNED(buf_clear) struct buf text = { 0 };
        prototext_print(message_unpack(peer == PROCESS__INITD ? &initd_request__descriptor
                                                              : &triggerd_request__descriptor,
                                       body, &arena),
                        PROTOTEXT_ONE_LINE, &text);
        hear(buf_text(&text), "");
        return;
    }
    const PropdRequest *request = message_unpack(&propd_request__descriptor, body, &arena);
    for (size_t i = 0; i < request->set_many->n_sets; i++) {
        const char *name = bytes_text(request->set_many->sets[i]->name);
        const char *value = bytes_text(request->set_many->sets[i]->value);
        props_private_set(name, value);
        if (text_after(name, "init.svc."))
            hear(text_after(name, "init.svc."), value);
        else if (text_after(name, "sys."))
            hear(name, value);
    }
}

static void reply_as(Process peer, uint64_t id) {
    host.last_id = world->last_id++;
    host_reply(&host, peer, id, 0);
}

static bool play(Process peer) {
    const Packet *packet = host_receive(&host, host.peers[peer]);
    if (!packet)
        return false;
    if (packet->id == world->last_taken[peer])
        return true;
    world->last_taken[peer] = packet->id;
    if (packet->is_reply) {
        assert_int_equal(outcome(packet->reply_to), PENDING);
        world->outcomes[packet->reply_to % MOST_REQUESTS] = -packet->error;
        latest_reply = packet;
        for (size_t i = 0; peer == PROCESS__INITD && i < FAKE_PROCESSES; i++)
            if (fake_svcd->processes[i].has_exited)
                fake_svcd->processes[i].pid = 0;
        return true;
    }
    hear_request(peer, bytes_span(packet->body));
    if (!packet->no_reply && world->holds[peer])
        world->held[peer] = packet->id;
    else if (!packet->no_reply)
        reply_as(peer, packet->id);
    return true;
}

void settle(void) {
    for (bool busy = true; busy;) {
        fake_clock_advance(0);
        host_run(&host);
        busy = false;
        for (Process peer = PROCESS__INITD; peer < PROCESS__SVCD; peer++)
            while (play(peer))
                busy = true;
    }
    const Packet *packet = client < 0 ? NULL : host_receive(&host, client);
    if (packet) {
        client_outcome = -packet->error;
        latest_reply = packet;
    }
}

void restart_svcd(void) {
    OWNED(buf_clear) struct buf before = { 0 };
    OWNED(buf_clear) struct buf after = { 0 };
    svcd_spec.describe(daemon_self(host.daemon), &before);
    start_svcd();
    svcd_spec.describe(daemon_self(host.daemon), &after);
    assert_string_equal(buf_text(&before), buf_text(&after));
    settle();
}

void pass_time(uint64_t duration) {
    world->elapsed += duration;
    fake_clock_advance(duration);
    settle();
}

void release(Process peer) {
    world->holds[peer] = false;
    reply_as(peer, world->held[peer]);
    settle();
}

static const void *parse(const char *text, struct arena *arena) {
    void *request = NULL;
    struct diag diag;
    if (prototext_parse(&svcd_request__descriptor, span_of(text), arena, &request, &diag) < 0)
        fail_msg("%s: %s", text, diag.text);
    return request;
}

uint64_t post(Process from, const char *text) {
    OWNED(arena_clear) struct arena arena = { 0 };
    uint64_t id = ++world->last_id;
    world->outcomes[id % MOST_REQUESTS] = PENDING;
    send_request(host.peers[from], id, parse(text, &arena));
    return id;
}

#define FORMAT_INTO(text, format)                                                                  \
    OWNED(buf_clear) struct buf text = { 0 };                                                      \
    va_list args;                                                                                  \
    va_start(args, format);                                                                        \
    buf_vformat(&(text), format, args);                                                            \
    va_end(args)

uint64_t tell(Process from, const char *format, ...) {
    FORMAT_INTO(text, format);
    uint64_t id = post(from, text.data);
    settle();
    return id;
}

int ask(const char *format, ...) {
    FORMAT_INTO(text, format);
    return outcome(tell(PROCESS__TRIGGERD, "%s", text.data));
}

int call(uid_t uid, const char *format, ...) {
    FORMAT_INTO(text, format);
    OWNED(arena_clear) struct arena arena = { 0 };
    fd_drop(&client);
    client = host_connect(&host, uid);
    client_outcome = PENDING;
    send_request(client, ++world->last_id, parse(text.data, &arena));
    settle();
    return client_outcome;
}

int call_outcome(void) {
    return client_outcome;
}

int outcome(uint64_t id) {
    return world->outcomes[id % MOST_REQUESTS];
}

const SvcdReply *last_reply(void) {
    return message_unpack(&svcd_reply__descriptor, bytes_span(latest_reply->body), &host.memory);
}

const char *last_reason(void) {
    return bytes_text(latest_reply->reason);
}

int control(const char *verb, const char *service) {
    return ask("control { verb: %s name: \"%s\" cause: \"/init.rc:7\" }", verb, service);
}

int control_class(const char *verb, const char *class_name) {
    return ask("control_class { verb: %s name: \"%s\" cause: \"/init.rc:9\" }", verb, class_name);
}

void define(const char *name, const char *fields) {
    const char *argv =
        strstr(fields, "argv") ? "" : arena_format(&host.memory, "argv: \"/bin/%s\"", name);
    assert_int_equal(
        ask("define { services { name: \"%s\" classes: \"c\" %s %s } }", name, argv, fields), 0);
}

void post_exit(const char *service, int wait_status) {
    struct fake_process *process = fake_svcd_process_of(service);
    assert_non_null(process);
    process->has_exited = true;
    post(PROCESS__INITD, arena_format(&host.memory, "child_exited { pid: %d wait_status: %d }",
                                      process->pid, wait_status));
}

void end_process(const char *service, int wait_status) {
    post_exit(service, wait_status);
    settle();
}

const char *take_heard(void) {
    const char *heard = arena_copy(&host.memory, world->heard);
    world->heard[0] = '\0';
    return heard;
}

const ServiceStatus *status_of(const char *service) {
    assert_int_equal(ask("status { name: \"%s\" }", service), 0);
    return last_reply()->services[0];
}

const ServiceDetails *details_of(const char *service) {
    assert_int_equal(ask("explain { name: \"%s\" }", service), 0);
    return last_reply()->details;
}
