#include "ask.h"
#include "base/cli.h"
#include "proto/ueventd.pb-c.h"
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

struct arena memory;
Empty nothing = EMPTY__INIT;

static struct endpoint {
    const ProtobufCMessageDescriptor *request_type, *reply_type;
    struct client client;
} endpoints[PROCESS_COUNT] = {
    [PROCESS__INITD] = { .request_type = &initd_request__descriptor,
                         .reply_type = &initd_reply__descriptor },
    [PROCESS__TRIGGERD] = { .request_type = &triggerd_request__descriptor,
                            .reply_type = &triggerd_reply__descriptor },
    [PROCESS__PROPD] = { .request_type = &propd_request__descriptor,
                         .reply_type = &propd_reply__descriptor },
    [PROCESS__SVCD] = { .request_type = &svcd_request__descriptor,
                        .reply_type = &svcd_reply__descriptor },
    [PROCESS__UEVENTD] = { .request_type = &ueventd_request__descriptor,
                           .reply_type = &ueventd_reply__descriptor },
};

const ProtobufCMessageDescriptor *request_type_of(Process process) {
    return endpoints[process].request_type;
}

static void fail_if_no_system(int error) {
    if (error == -ENOENT && access(ENDPOINT_FOLDER, F_OK) < 0)
        cli_fail(EXIT_FAILURE, "splitinit is not running here (there is no " ENDPOINT_FOLDER
                               "); use initbox run or initbox exec to get inside a system");
}

void fail_to_ask(int error, const struct diag *diag) {
    fail_if_no_system(error);
    cli_fail(EXIT_FAILURE, "%s", diag->text);
}

int try_ask(Process process, const void *request, void **reply, struct diag *diag) {
    struct endpoint *endpoint = &endpoints[process];
    if (endpoint->client.process != process)
        endpoint->client = CLIENT_OF(process);
    *reply = NULL;
    int r = client_call(&endpoint->client, request, endpoint->reply_type, &memory, reply, diag);
    if (!*reply)
        *reply = message_new(endpoint->reply_type, &memory);
    fail_if_no_system(r);
    return r;
}

void *ask(Process process, const void *request) {
    struct diag diag;
    void *reply;
    if (try_ask(process, request, &reply, &diag) < 0)
        cli_fail(EXIT_FAILURE, "%s", diag.text);
    return reply;
}

struct services ask_for_services(void) {
    struct services services = { 0 };
    ServiceQuery query = SERVICE_QUERY__INIT;
    SvcdRequest request = SVCD_REQUEST__INIT;
    request.body_case = SVCD_REQUEST__BODY_STATUS;
    request.status = &query;
    do {
        const SvcdReply *reply = ask(PROCESS__SVCD, &request);
        for (size_t i = 0; i < reply->n_services; i++)
            ARENA_PUSH(&memory, services.items, services.count, reply->services[i]);
        query.from = reply->next;
    } while (query.from);
    return services;
}

int try_ask_about_service(const char *name, SvcdReply **reply, struct diag *diag) {
    ServiceQuery query = SERVICE_QUERY__INIT;
    query.name = bytes_of(name);
    SvcdRequest request = SVCD_REQUEST__INIT;
    request.body_case = SVCD_REQUEST__BODY_EXPLAIN;
    request.explain = &query;
    void *answer;
    int r = try_ask(PROCESS__SVCD, &request, &answer, diag);
    *reply = answer;
    return r;
}

InitdReply *ask_for_daemons(void) {
    InitdRequest to_initd = INITD_REQUEST__INIT;
    to_initd.body_case = INITD_REQUEST__BODY_STATUS;
    to_initd.status = &nothing;
    struct diag diag;
    void *answer;
    if (try_ask(PROCESS__INITD, &to_initd, &answer, &diag) == 0)
        return answer;

    TriggerdRequest to_triggerd = TRIGGERD_REQUEST__INIT;
    to_triggerd.body_case = TRIGGERD_REQUEST__BODY_DAEMONS;
    to_triggerd.daemons = &nothing;
    const TriggerdReply *published = ask(PROCESS__TRIGGERD, &to_triggerd);
    InitdReply *reply = answer;
    reply->daemons = published->daemons;
    reply->n_daemons = published->n_daemons;
    return reply;
}

const DaemonStatus *find_daemon(const InitdReply *daemons, const char *name) {
    for (size_t i = 0; i < daemons->n_daemons; i++)
        if (text_equal(name, bytes_text(daemons->daemons[i]->name)))
            return daemons->daemons[i];
    return NULL;
}
