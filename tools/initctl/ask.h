/* ask.h: requests to the running system. */
#pragma once
#include "ipc/client.h"
#include "proto/initd.pb-c.h"
#include "proto/propd.pb-c.h"
#include "proto/svcd.pb-c.h"
#include "proto/triggerd.pb-c.h"

/* Holds replies and text until the program ends. */
extern struct arena memory;
/* The body of a request that carries nothing. */
extern Empty nothing;

const ProtobufCMessageDescriptor *request_type_of(Process process);

/* Returns 0, or -errno with the reason. *reply, in `memory`, is set either way. */
int try_ask(Process process, const void *request, void **reply, struct diag *diag);
_Noreturn void fail_to_ask(int error, const struct diag *diag);
/* Returns the reply. After a refusal it prints the reason and exits. */
void *ask(Process process, const void *request);

struct services {
    ServiceStatus **items;
    size_t count;
};
/* Every service, in the order of definition. */
struct services ask_for_services(void);
/* As try_ask(), for one service's status and details. */
int try_ask_about_service(const char *name, SvcdReply **reply, struct diag *diag);
/* The five processes, from initd, or from triggerd if the user may not ask initd. */
InitdReply *ask_for_daemons(void);
const DaemonStatus *find_daemon(const InitdReply *daemons, const char *name); /* or NULL */
