/* frame.c: turns, and the way of a message to its handler and back. */
#include "daemon/frame.h"
#include "base/hash.h"
#include "base/log.h"
#include "daemon/endpoint.h"
#include <errno.h>
#include <stdatomic.h>
#include <stdlib.h>

enum { MESSAGES_PER_WAKE = 32, LONGEST_REASON = 900 };

SavedCaller caller_save(const struct caller *caller) {
    SavedCaller saved = SAVED_CALLER__INIT;
    saved.process = caller->process;
    saved.id = caller->id;
    saved.pid = caller->pid;
    saved.uid = caller->uid;
    return saved;
}

struct caller caller_restore(const SavedCaller *saved) {
    if (!saved || (unsigned)saved->process >= PROCESS_COUNT)
        return (struct caller){ .fd = -1 };
    return (struct caller){
        .process = saved->process, .id = saved->id, .pid = saved->pid, .uid = saved->uid, .fd = -1
    };
}

struct state *daemon_state(const struct daemon *daemon) {
    return daemon->state;
}

struct board *daemon_board(const struct daemon *daemon) {
    return daemon->setup.board;
}

int daemon_fd(const struct daemon *daemon, enum family_fd which) {
    return daemon->setup.fds[which];
}

void *daemon_self(const struct daemon *daemon) {
    return daemon->self;
}

size_t daemon_backlog(const struct daemon *daemon, Process to) {
    return link_backlog(&daemon->links, to);
}

void daemon_show_progress(struct daemon *daemon) {
    atomic_fetch_add_explicit(&daemon->setup.board->progress[daemon->spec->process], 1,
                              memory_order_relaxed);
}

static uint64_t stage_request(struct daemon *daemon, Process to, const void *request,
                              bool no_reply) {
    OWNED(buf_clear) struct buf body = { 0 };
    message_pack(request, &body);
    Packet packet = PACKET__INIT;
    packet.no_reply = no_reply;
    /* An empty body is refused, so the sender isn't left waiting. */
    if (body.len <= BODY_LIMIT)
        packet.body = bytes_of_span(buf_span(&body));
    else
        log_error("a request to %s has %zu bytes, past the limit of %d", process_name(to), body.len,
                  BODY_LIMIT);
    link_stage(&daemon->links, to, &packet);
    return packet.id;
}

uint64_t daemon_request(struct daemon *daemon, Process to, const void *request) {
    return stage_request(daemon, to, request, false);
}

void daemon_notify(struct daemon *daemon, Process to, const void *request) {
    stage_request(daemon, to, request, true);
}

void daemon_answer(struct daemon *daemon, const struct caller *caller, int error,
                   const char *reason, const void *reply_or_null) {
    if (!caller->id) {
        if (error && caller->process != PROCESS__CLIENT)
            log_warning("refused a message from %s: %s", process_name(caller->process),
                        reason ? reason : strerror(-error));
        return;
    }
    OWNED(buf_clear) struct buf body = { 0 };
    if (reply_or_null)
        message_pack(reply_or_null, &body);
    if (body.len > BODY_LIMIT) {
        buf_clear(&body);
        error = -EMSGSIZE;
        reason = "the reply is past the limit of 64 KiB";
    }
    Packet packet = PACKET__INIT;
    packet.is_reply = true;
    packet.body = bytes_of_span(buf_span(&body));
    packet.error = -error;
    packet.reason = bytes_of(reason ? reason : "");
    char shortened[LONGEST_REASON];
    if (packet.reason.len > sizeof(shortened)) {
        memcpy(shortened, packet.reason.data, sizeof(shortened) - 4);
        memcpy(shortened + sizeof(shortened) - 4, "...", 4);
        packet.reason = bytes_of(shortened);
    }
    if (caller->process == PROCESS__CLIENT) {
        endpoint_stage_reply(daemon->endpoint, caller->id, &packet);
    } else {
        packet.reply_to = caller->id;
        link_stage(&daemon->links, caller->process, &packet);
    }
}

void daemon_reply(struct daemon *daemon, const struct caller *caller, const void *reply_or_null) {
    daemon_answer(daemon, caller, 0, NULL, reply_or_null);
}

void daemon_refuse(struct daemon *daemon, const struct caller *caller, int error,
                   const char *format, ...) {
    OWNED(buf_clear) struct buf reason = { 0 };
    va_list args;
    va_start(args, format);
    buf_vformat(&reason, format, args);
    va_end(args);
    daemon_answer(daemon, caller, error, buf_text(&reason), NULL);
}

static void send_on_link(struct link_watch *watch) {
    struct daemon *daemon = watch->daemon;
    link_send(&daemon->links, watch->peer);
    bool waits = link_backlog(&daemon->links, watch->peer) > 0;
    if (waits != watch->waits_for_room)
        daemon->loop->watch_set(watch->writable, waits ? POLLOUT : 0, 0);
    watch->waits_for_room = waits;
}

void daemon_flush(struct daemon *daemon) {
    state_commit(daemon->state);
    daemon_show_progress(daemon);
    for (struct link_watch *watch = daemon->link_watches;
         watch < daemon->link_watches + PROCESS_COUNT; watch++)
        if (watch->writable && !watch->waits_for_room)
            send_on_link(watch);
    endpoint_send_replies(daemon->endpoint);
}

void daemon_end_turn(struct daemon *daemon) {
    if (daemon->spec->end_turn)
        daemon->spec->end_turn(daemon->self);
    daemon_flush(daemon);
    state_put_down(daemon->state, HAND_MESSAGE);
}

static unsigned sender_bits(const struct caller *caller) {
    bool root = caller->process == PROCESS__CLIENT && caller->uid == 0;
    return 1U << caller->process | (root ? FROM_ROOT : 0);
}

const struct request_rule *frame_admit(struct daemon *daemon, const struct caller *caller,
                                       struct span body, struct arena *arena, void **request) {
    const struct daemon_spec *spec = daemon->spec;
    if (!(*request = message_unpack(spec->request_type, body, arena))) {
        daemon_refuse(daemon, caller, -EBADMSG, "the body is not a %s", spec->request_type->name);
        return NULL;
    }
    const ProtobufCFieldDescriptor *field = message_body(*request);
    const struct request_rule *rule = spec->rules, *end = rule + spec->n_rules;
    while (field && rule < end && rule->body != field->id)
        rule++;
    if (!field || rule == end)
        daemon_refuse(daemon, caller, -EOPNOTSUPP, "%s knows no such request",
                      process_name(spec->process));
    else if (rule->senders & sender_bits(caller))
        return rule;
    else if (caller->process == PROCESS__CLIENT && rule->senders & FROM_ROOT)
        daemon_refuse(daemon, caller, -EACCES, "permission denied: '%s' is for root, not uid %u",
                      field->name, caller->uid);
    else
        daemon_refuse(daemon, caller, -EACCES, "permission denied: %s may not send '%s'",
                      process_name(caller->process), field->name);
    return NULL;
}

void frame_handle(struct daemon *daemon, const struct request_rule *rule,
                  const struct caller *caller, uint64_t token, const void *request) {
    if (state_take_in_hand(daemon->state, HAND_MESSAGE, token) >= STRIKES_TO_SKIP) {
        const char *name = message_body(request)->name;
        log_error("skipping '%s' from %s: it was in hand at two faults in a row", name,
                  process_name(caller->process));
        daemon_refuse(daemon, caller, -ECANCELED, "%s faulted twice on '%s', and skips it",
                      process_name(daemon->spec->process), name);
    } else if (rule->handle) {
        rule->handle(daemon->self, caller, request);
    } else {
        daemon_reply(daemon, caller, NULL);
    }
}

/* A reply that does harm is tried once more as a bare error, which releases whoever waits on it. */
static void take_reply(struct daemon *daemon, Process from, const Packet *packet, uint64_t token) {
    struct reply reply = { .from = from,
                           .id = packet->reply_to,
                           .error = packet_error(packet),
                           .reason = bytes_text(packet->reason),
                           .body = bytes_span(packet->body) };
    unsigned strikes = state_take_in_hand(daemon->state, HAND_MESSAGE, token);
    if (strikes >= STRIKES_TO_SKIP) {
        log_error("skipping a reply from %s: it was in hand at two faults in a row",
                  process_name(from));
        reply.error = -ECANCELED;
        reply.reason = "the reply was skipped after two faults";
        reply.body = span_of("");
    }
    if (strikes <= STRIKES_TO_SKIP && daemon->spec->on_reply && reply.id)
        daemon->spec->on_reply(daemon->self, &reply);
}

static bool take_message(struct daemon *daemon, Process from) {
    OWNED(arena_clear) struct arena arena = { 0 };
    const Packet *packet = link_peek(&daemon->links, from, daemon->buffer, &arena);
    if (!packet)
        return false;
    uint64_t token = hash_number(packet->id + from) | 1;
    if (packet->is_reply) {
        take_reply(daemon, from, packet, token);
    } else {
        struct caller caller = { .process = from,
                                 .id = packet->no_reply ? 0 : packet->id,
                                 .fd = -1 };
        void *request;
        const struct request_rule *rule =
            frame_admit(daemon, &caller, bytes_span(packet->body), &arena, &request);
        if (rule)
            frame_handle(daemon, rule, &caller, token, request);
    }
    daemon_end_turn(daemon);
    link_consume(&daemon->links, from);
    return true;
}

static void on_link_readable(void *user) {
    const struct link_watch *watch = user;
    for (int i = 0; i < MESSAGES_PER_WAKE && take_message(watch->daemon, watch->peer);)
        i++;
}

static void on_link_writable(void *user) {
    struct link_watch *watch = user;
    send_on_link(watch);
    daemon_end_turn(watch->daemon);
}

int frame_open(const struct daemon_spec *spec, const struct daemon_setup *setup, struct loop *loop,
               struct daemon **out, struct diag *diag) {
    struct daemon *daemon = must_alloc(sizeof(*daemon));
    *daemon = (struct daemon){ .spec = spec, .setup = *setup, .loop = loop };
    daemon->endpoint = endpoint_new(daemon);
    struct state_options options = { .owner = spec->process,
                                     .version = spec->state_version,
                                     .read_only = setup->read_only,
                                     .after_fault = setup->board->after_fault[spec->process] };
    int error = state_open(setup->fds[FD_STATE], &options, &daemon->state, diag);
    if (error == 0) {
        links_load(&daemon->links, daemon->state, &setup->fds[FD_FIRST_LINK]);
        error = spec->load(daemon, &daemon->self, diag);
    }
    if (error < 0)
        frame_close(daemon);
    else
        *out = daemon;
    return error;
}

int daemon_start(struct daemon *daemon, struct diag *diag) {
    struct loop *loop = daemon->loop;
    daemon->buffer = must_resize(NULL, PACKET_LIMIT, 1);
    for (int peer = PROCESS__INITD; peer < PROCESS_COUNT; peer++) {
        struct link_watch *watch = &daemon->link_watches[peer];
        int fd = daemon->links.to[peer].fd;
        if (fd < 0)
            continue;
        *watch = (struct link_watch){ .daemon = daemon, .peer = (Process)peer };
        watch->readable = loop->watch_new(loop, fd, on_link_readable, watch);
        watch->writable = loop->watch_new(loop, fd, on_link_writable, watch);
        loop->watch_set(watch->readable, POLLIN, 0);
    }
    endpoint_listen(daemon->endpoint);
    int error = daemon->spec->start ? daemon->spec->start(daemon->self, diag) : 0;
    if (error == 0)
        daemon_end_turn(daemon);
    return error;
}

void frame_close(struct daemon *daemon) {
    if (daemon->self && daemon->spec->unload)
        daemon->spec->unload(daemon->self);
    for (struct link_watch *watch = daemon->link_watches;
         watch < daemon->link_watches + PROCESS_COUNT; watch++) {
        if (!watch->readable)
            continue;
        daemon->loop->watch_free(watch->readable);
        daemon->loop->watch_free(watch->writable);
    }
    endpoint_free(daemon->endpoint);
    links_clear(&daemon->links);
    state_close(daemon->state);
    free(daemon->buffer);
    free(daemon);
}
