/* spec.h: propd, for whatever hosts it.
 *
 * The store is made under FD_DEV, for which a test gives an empty folder. Without one it lives in
 * the process, and starts afresh at each daemon_open(). */
#pragma once
#include "daemon/daemon.h"

extern const struct daemon_spec propd_spec;

/* Serves a connected SOCK_STREAM socket as property_service does, and owns it. self is from
 * daemon_self(). */
void propd_add_bionic_client(void *self, int fd, const struct caller *peer);
