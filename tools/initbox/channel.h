/* channel.h: packets between initbox's own processes, each with at most one descriptor. */
#pragma once
#include "base/span.h"
#include <sys/types.h>

void channel_pair(int ends[static 2]);
/* bytes must not be empty. fd is borrowed, or -1. Returns 0 or -errno. */
int channel_send(int channel, struct span bytes, int fd);
/* Returns the length, or 0 if the other end has gone. *fd gets a descriptor to own, or -1. */
size_t channel_receive(int channel, void *data, size_t size, int *fd);

/* Packets that are only a descriptor. Receiving returns -1 if the other end has gone. */
int channel_send_fd(int channel, int fd);
int channel_receive_fd(int channel);
/* Packets that only say "go on". Waiting returns false if the other end has gone. */
void channel_nudge(int channel);
bool channel_await_nudge(int channel);
