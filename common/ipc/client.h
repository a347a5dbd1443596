/* client.h: calling a public endpoint. A call that meets a restart of the daemon is sent again with
 * the same id, so it takes effect once. */
#pragma once
#include "base/diag.h"
#include "ipc/family.h"
#include "state/message.h"

struct client {
    Process process;
    int fd; /* kept open between calls */
    uint64_t last_id;
};
#define CLIENT_OF(endpoint) ((struct client){ .process = (endpoint), .fd = -1 })

/* Waits for the reply, without a time limit. Returns 0, or the daemon's or the socket's -errno with
 * its reason. If reply is not NULL it gets a reply_type in the arena, after a refusal too. */
int client_call(struct client *client, const void *request,
                const ProtobufCMessageDescriptor *reply_type, struct arena *arena, void **reply,
                struct diag *diag);
void client_close(struct client *client);
