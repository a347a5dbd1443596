/* link.h: messages between processes that take effect once and in order, whichever end dies.
 *
 * initd keeps both ends of each socket pair, so a packet that was sent stays in the socket. The
 * sender saves a packet before it sends it, and saves that it has sent it before it sends the next:
 * a packet can only be repeated right behind itself. The receiver peeks, saves the packet's id with
 * the effect, and then consumes it, so it knows a repeat by the last id. */
#pragma once
#include "ipc/family.h"
#include "state/state.h"

enum {
    KIND_LINK_OUTBOX = STATE_SHARED_KINDS,             /* plus the receiver; by id */
    KIND_LINK_TAKEN = KIND_LINK_OUTBOX + BOARD_PLACES, /* by sender: the last id */
    KIND_AFTER_LINKS,
};

struct link {
    int fd;           /* borrowed, or -1 */
    uint64_t *unsent; /* ids, from `first` to `end` */
    size_t first, end, capacity;
};

struct links {
    struct state *state;
    uint64_t last_id;
    struct link to[PROCESS_COUNT];
};

void links_load(struct links *links, struct state *state, const int fds[static PROCESS_COUNT]);
void links_clear(struct links *links);
/* Never 0, and never given before in this boot. */
uint64_t links_new_id(struct links *links);

/* Gives the packet its id, and stages it. */
void link_stage(struct links *links, Process to, Packet *packet);
size_t link_backlog(const struct links *links, Process to);
/* Commits the state, then sends what the socket has room for. */
void link_send(struct links *links, Process to);

/* The next new packet, or NULL. That it was taken is staged. */
Packet *link_peek(struct links *links, Process from, uint8_t buffer[static PACKET_LIMIT],
                  struct arena *arena);
/* Commits the state, then takes that packet out of the socket. */
void link_consume(struct links *links, Process from);
