/* peers.h: the far ends of the daemon's sockets. */
#pragma once
#include "rig/rig.h"

enum { PEER_COUNT = PEER__user + 1, NO_REPLY_YET = 1 };

void peers_open(const struct subject *subject, struct daemon_setup *setup);
void peers_close(void);
bool peer_is_client(Peer peer);
bool peer_exists(Peer peer);

/* Sends a request, and returns whether its verdict can be observed. An id of 0 gets a new one. */
bool peer_request(Peer from, struct span body, uint64_t *id, bool wants_reply);
/* What the last such request was answered with: 0, -errno or NO_REPLY_YET. */
int peers_last_verdict(void);
/* From here on, replies are no longer matched with requests. */
void peers_expect_anything(void);
void peer_send_bytes(Peer from, struct span bytes);
void peer_answer(Peer from, size_t nth, Packet *reply);
void peer_hold(Peer peer, bool silent, bool unread);
void peer_connect(Peer client);
void peer_hang_up(Peer client);
void peers_drop_clients(void);

/* Reads and checks what the daemon has sent, and answers it. True if there was anything. */
bool peers_poll(void);
/* Counts the requests that the daemon has sent to others. */
uint64_t peers_requests_seen(void);
