#include "publish.h"
#include "proto/propd.pb-c.h"
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

/* Small, so that neither side needs much memory to unpack one. */
enum { BATCH_BYTES = 4096 };

struct publisher {
    struct arena arena;
    SetProperty **sets;
    size_t n_sets, bytes;
    uint64_t last_barrier; /* 0 if a batch without one has followed it */
    bool all_stored;
};

struct publisher *publisher_new(void) {
    return must_alloc(sizeof(struct publisher));
}

void publisher_free(struct publisher *publisher) {
    arena_clear(&publisher->arena);
    free(publisher);
}

static uint64_t send_batch(struct svcd *svcd, bool wants_reply) {
    struct publisher *publisher = svcd->publisher;
    SetProperties batch = SET_PROPERTIES__INIT;
    batch.n_sets = publisher->n_sets;
    batch.sets = publisher->sets;
    PropdRequest request = PROPD_REQUEST__INIT;
    request.body_case = PROPD_REQUEST__BODY_SET_MANY;
    request.set_many = &batch;
    uint64_t id = 0;
    if (wants_reply)
        id = daemon_request(svcd->daemon, PROCESS__PROPD, &request);
    else
        daemon_notify(svcd->daemon, PROCESS__PROPD, &request);
    arena_clear(&publisher->arena);
    *publisher = (struct publisher){ .last_barrier = id };
    return id;
}

void publish_flush(struct svcd *svcd) {
    if (svcd->publisher->n_sets)
        send_batch(svcd, false);
}

uint64_t publish_barrier(struct svcd *svcd) {
    const struct publisher *publisher = svcd->publisher;
    if (!publisher->n_sets && publisher->all_stored)
        return 0;
    if (!publisher->n_sets && publisher->last_barrier)
        return publisher->last_barrier;
    return send_batch(svcd, true);
}

void publish_barrier_passed(struct svcd *svcd, uint64_t id) {
    if (id == svcd->publisher->last_barrier)
        svcd->publisher->all_stored = true;
}

static void add_set(struct svcd *svcd, const char *prefix, const char *name, const char *value) {
    struct publisher *publisher = svcd->publisher;
    if (publisher->bytes > BATCH_BYTES)
        publish_flush(svcd);
    SetProperty *set = message_new(&set_property__descriptor, &publisher->arena);
    char *full_name = arena_alloc(&publisher->arena, strlen(prefix) + strlen(name) + 1);
    stpcpy(stpcpy(full_name, prefix), name);
    set->name = bytes_of(full_name);
    set->value = bytes_of(arena_copy(&publisher->arena, value));
    ARENA_PUSH(&publisher->arena, publisher->sets, publisher->n_sets, set);
    publisher->bytes += set->name.len + set->value.len;
}

void publish(struct svcd *svcd, const char *name, const char *value) {
    add_set(svcd, "", name, value);
}

static void add_number(const struct service *service, const char *prefix, uint64_t number) {
    char text[24];
    snprintf(text, sizeof(text), "%" PRIu64, number);
    add_set(service->svcd, prefix, service->name, text);
}

void publish_news(const struct service *service, enum news news) {
    static const char *const values[] = {
        [NEWS_RUNNING] = "running",
        [NEWS_STOPPING] = "stopping",
        [NEWS_RESTARTING] = "restarting",
        [NEWS_STOPPED] = "stopped",
    };
    if (news == NO_NEWS || service_has(service, FLAG_TEMPORARY | FLAG_LOST))
        return;
    add_set(service->svcd, "init.svc.", service->name, values[news]);
    if (news == NEWS_RUNNING && service->state.starts == 1)
        add_number(service, "ro.boottime.", service->state.first_started_at);
    if (news == NEWS_RUNNING && service->state.pid)
        add_number(service, "init.svc_debug_pid.", (uint64_t)service->state.pid);
    if (news == NEWS_STOPPED)
        add_set(service->svcd, "init.svc_debug_pid.", service->name, "");
}
