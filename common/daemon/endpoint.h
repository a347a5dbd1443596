/* endpoint.h: a daemon's public socket and its clients.
 *
 * A connection has one request at a time. The reply to a request with an effect is saved with that
 * effect, and kept until the client shows that it has it, by asking something else or hanging up. A
 * retry after a restart finds it by the request's id. */
#pragma once
#include "daemon/frame.h"

struct endpoint *endpoint_new(struct daemon *daemon);
void endpoint_listen(struct endpoint *endpoint);
void endpoint_stage_reply(struct endpoint *endpoint, uint64_t caller_id, Packet *reply);
/* Call it after a commit. */
void endpoint_send_replies(struct endpoint *endpoint);
void endpoint_free(struct endpoint *endpoint);
