#include "ipc/link.h"
#include "base/clock.h"
#include "base/log.h"
#include "state/crash_point.h"
#include "state/message.h"
#include <errno.h>
#include <stdlib.h>
#include <sys/socket.h>

enum { FIRST_CAPACITY = 16 };

static uint16_t outbox_kind(Process to) {
    return (uint16_t)(KIND_LINK_OUTBOX + to);
}

void links_load(struct links *links, struct state *state, const int fds[static PROCESS_COUNT]) {
    /* No process makes an id in less than a nanosecond, so the clock is ahead of all earlier ones.
     */
    *links = (struct links){ .state = state, .last_id = clock_now() };
    for (int peer = 0; peer < PROCESS_COUNT; peer++) {
        struct link *link = &links->to[peer];
        link->fd = fds[peer];
        link->unsent = state_ids(state, outbox_kind((Process)peer), &link->end);
        link->capacity = link->end;
        if (link->end && link->unsent[link->end - 1] > links->last_id)
            links->last_id = link->unsent[link->end - 1];
    }
}

void links_clear(struct links *links) {
    for (int peer = 0; peer < PROCESS_COUNT; peer++)
        free(links->to[peer].unsent);
    *links = (struct links){ 0 };
}

uint64_t links_new_id(struct links *links) {
    return ++links->last_id;
}

static void make_room(struct link *link) {
    size_t count = link->end - link->first;
    if (link->first)
        memmove(link->unsent, link->unsent + link->first, count * sizeof(*link->unsent));
    link->first = 0;
    link->end = count;
    size_t capacity = count * 2 + FIRST_CAPACITY;
    if (capacity != link->capacity)
        link->unsent = must_resize(link->unsent, capacity, sizeof(*link->unsent));
    link->capacity = capacity;
}

void link_stage(struct links *links, Process to, Packet *packet) {
    struct link *link = &links->to[to];
    packet->id = links_new_id(links);
    state_put(links->state, outbox_kind(to), packet->id, packet);
    if (link->end == link->capacity)
        make_room(link);
    link->unsent[link->end++] = packet->id;
}

size_t link_backlog(const struct links *links, Process to) {
    return links->to[to].end - links->to[to].first;
}

void link_send(struct links *links, Process to) {
    struct link *link = &links->to[to];
    state_commit(links->state);
    for (; link->fd >= 0 && link->first < link->end; link->first++) {
        uint64_t id = link->unsent[link->first];
        struct span packet;
        if (!state_find(links->state, outbox_kind(to), id, &packet))
            continue;
        if (send(link->fd, packet.data, packet.len, MSG_DONTWAIT | MSG_NOSIGNAL) < 0) {
            if (errno != EMSGSIZE)
                return;
            log_error("a message of %zu bytes is too long to send to %s", packet.len,
                      process_name(to));
        }
        crash_point("after a send");
        state_delete(links->state, outbox_kind(to), id);
        state_commit(links->state);
    }
}

static void discard(const struct link *link) {
    (void)recv(link->fd, NULL, 0, MSG_DONTWAIT);
}

Packet *link_peek(struct links *links, Process from, uint8_t buffer[static PACKET_LIMIT],
                  struct arena *arena) {
    const struct link *link = &links->to[from];
    for (;; discard(link)) {
        ssize_t len = recv(link->fd, buffer, PACKET_LIMIT, MSG_PEEK | MSG_DONTWAIT | MSG_TRUNC);
        if (len <= 0) {
            if (len == 0)
                discard(link);
            return NULL;
        }
        Packet *packet = NULL;
        if (len <= PACKET_LIMIT)
            packet =
                message_unpack(&packet__descriptor, (struct span){ buffer, (size_t)len }, arena);
        if (!packet) {
            log_error("%s sent %zd bytes that are not a packet", process_name(from), len);
            continue;
        }
        struct span last, id = { (const uint8_t *)&packet->id, sizeof(packet->id) };
        if (!state_find(links->state, KIND_LINK_TAKEN, from, &last) || !span_equal(last, id)) {
            state_put_bytes(links->state, KIND_LINK_TAKEN, from, id);
            return packet;
        }
    }
}

void link_consume(struct links *links, Process from) {
    state_commit(links->state);
    discard(&links->to[from]);
    crash_point("after taking a message");
}
