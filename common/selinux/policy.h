/* policy.h: contexts of processes and sockets, and questions to the loaded SELinux policy.
 * Any thread may call these. Without a policy they succeed and do nothing, and contexts are NULL.
 * The caller frees each context that it gets. */
#pragma once
#include "base/diag.h"
#include <stdbool.h>

/* Whether a policy is loaded. The answer is kept. The first call opens libselinux if so: make it
 * before any chroot. */
bool se_enabled(void);
/* Asks the kernel again, in a process that has just loaded the policy. */
bool se_probe(void);

char *se_own_context(void);
char *se_peer_context(int socket);
/* Whether the policy knows this context, such as "u:r:vendor_init:s0". False without a policy. */
bool se_context_exists(const char *context);
/* What `from` (NULL: this process) becomes when it executes the program, following symlinks.
 * *out is NULL if the policy has no transition. */
int se_transition(const char *from, const char *program, char **out, struct diag *diag);

/* True without a policy, and in permissive mode. A denial is logged with the detail, such as
 * "property=a.b pid=1". */
bool se_allows(const char *source, const char *target, const char *object_class,
               const char *permission, const char *detail);

/* These three act on the calling thread and return 0 or -errno. They take no lock and allocate
 * nothing, so a child may call them between clone and exec. NULL restores the default. */
int se_set_exec_context(const char *context);
int se_set_socket_context(const char *context); /* of the sockets that it creates next */

int se_set_enforcing(bool enforcing, struct diag *diag);
int se_set_boolean(const char *name, bool value, struct diag *diag);
