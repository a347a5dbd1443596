#include "status.h"
#include "control.h"
#include "history.h"
#include "launch.h"
#include "table.h"
#include <errno.h>

/* Pages are kept small, since the memory for one stays with svcd. */
enum { PAGE_BYTES = 8 * 1024, ARGV_BYTES = 32 * 1024, CLASSES_BYTES = 16 * 1024 };
enum { LONGEST_TEXT = 4096 };

static ServiceStatus__State state_of(const struct service *service) {
    switch (service->state.phase) {
    case PHASE_RUNNING:
        return SERVICE_STATUS__STATE__RUNNING;
    case PHASE_STOPPING:
        return SERVICE_STATUS__STATE__STOPPING;
    case PHASE_RESTARTING:
        return SERVICE_STATUS__STATE__RESTARTING;
    default:
        if (service_has(service, FLAG_DAEMON_UP))
            return SERVICE_STATUS__STATE__RUNNING;
        return service->state.phase == PHASE_LAUNCHING && service_has(service, FLAG_RELAUNCH)
                   ? SERVICE_STATUS__STATE__RESTARTING
                   : SERVICE_STATUS__STATE__STOPPED;
    }
}

static ProtobufCBinaryData copy_text(const char *text, struct arena *arena) {
    struct span span = { (const uint8_t *)text, strnlen(text, LONGEST_TEXT) };
    return bytes_of(arena_copy_span(arena, span));
}

static void add_history(ServiceStatus *status, const struct service *service, struct arena *arena) {
    OWNED(arena_clear) struct arena scratch = { 0 };
    const ServiceHistory *history = history_of(service, &scratch);
    if (history->n_exits) {
        status->first_run =
            message_copy(history->first_exit ? history->first_exit : history->exits[0], arena);
        status->last_run = message_copy(history->exits[history->n_exits - 1], arena);
        status->last_exit = status->last_run->text;
    }
    const ServiceExit *last = status->last_run;
    if (history->failure)
        status->failure = copy_text(bytes_text(history->failure->text), arena);
    else if (last && last->timed_out)
        status->failure = bytes_of("it outlasted its timeout_period");
    else if (last && last->wait_status && !last->requested)
        status->failure = bytes_of(arena_format(arena, "it ended with %s", bytes_text(last->text)));
}

static ServiceStatus *status_of(const struct service *service, struct arena *arena) {
    OWNED(arena_clear) struct arena scratch = { 0 };
    const ServiceDef *def = service_definition(service, &scratch);
    ServiceStatus *status = message_new(&service_status__descriptor, arena);
    status->name = bytes_of(service->name);
    status->state = state_of(service);
    status->pid = service->state.pid;
    status->starts = service->state.starts;
    status->started_at = service->state.started_at;
    status->first_started_at = service->state.first_started_at;
    status->changed = service_has(service, FLAG_CHANGED);
    status->removed = service_has(service, FLAG_REMOVED);
    status->temporary = service_has(service, FLAG_TEMPORARY);
    status->is_daemon = service_is_daemon(service);
    status->stand_in = service->state.starts && !status->is_daemon &&
                       slot_of(service->svcd, service->id)->flags & SLOT_STAND_IN;
    status->origin = message_new(&origin__descriptor, arena);
    status->origin->file = copy_text(def->file, arena);
    status->origin->line = def->line;
    add_history(status, service, arena);
    return status;
}

static const struct service *find_or_refuse(struct svcd *svcd, const struct caller *caller,
                                            const ServiceQuery *query) {
    const struct service *service =
        bytes_is_text(query->name) ? service_named(svcd, bytes_text(query->name)) : NULL;
    if (!service)
        daemon_refuse(svcd->daemon, caller, -ENOENT, "no service is named '%.200s'",
                      bytes_text(query->name));
    return service;
}

void handle_status(void *self, const struct caller *caller, const void *request) {
    struct svcd *svcd = self;
    const ServiceQuery *query = ((const SvcdRequest *)request)->status;
    OWNED(arena_clear) struct arena arena = { 0 };
    SvcdReply reply = SVCD_REPLY__INIT;
    if (query->name.len) {
        const struct service *service = find_or_refuse(svcd, caller, query);
        if (!service)
            return;
        ARENA_PUSH(&arena, reply.services, reply.n_services, status_of(service, &arena));
    } else {
        size_t at = service_list_find(&svcd->all, query->from);
        for (size_t bytes = 0; at < svcd->all.count && bytes < PAGE_BYTES; at++) {
            ServiceStatus *status = status_of(svcd->all.items[at], &arena);
            bytes += message_size(status);
            ARENA_PUSH(&arena, reply.services, reply.n_services, status);
        }
        reply.next = at < svcd->all.count ? svcd->all.items[at]->state.order : 0;
    }
    daemon_reply(svcd->daemon, caller, &reply);
}

static void add_definition(ServiceDetails *details, const struct service *service,
                           struct arena *arena) {
    const ServiceDef *def = service_definition(service, arena);
    for (size_t i = 0, bytes = 0; i < def->n_argv && bytes < ARGV_BYTES; i++) {
        bytes += strlen(def->argv[i]) + 4;
        ARENA_PUSH(arena, details->argv, details->n_argv,
                   bytes_of(bytes < ARGV_BYTES ? def->argv[i] : "..."));
    }
    for (size_t i = 0, bytes = 0; i < def->n_classes && bytes < CLASSES_BYTES; i++) {
        ClassStatus *status = class_history(service->svcd, def->classes[i], arena);
        bytes += message_size(status) + 4;
        ARENA_PUSH(arena, details->classes, details->n_classes, status);
    }
    details->refusal = copy_text(def->refusal, arena);
    details->critical = def->critical;
}

void handle_explain(void *self, const struct caller *caller, const void *request) {
    struct svcd *svcd = self;
    const struct service *service =
        find_or_refuse(svcd, caller, ((const SvcdRequest *)request)->explain);
    if (!service)
        return;
    OWNED(arena_clear) struct arena arena = { 0 };
    const SavedService *state = &service->state;
    ServiceDetails details = SERVICE_DETAILS__INIT;
    add_definition(&details, service, &arena);
    details.history = history_of(service, &arena);
    details.disabled = service_has(service, FLAG_DISABLED);
    details.passed_over = service_has(service, FLAG_PASSED_OVER);
    details.oneshot = service_has(service, FLAG_ONESHOT);
    details.sigstop = service_has(service, FLAG_SIGSTOP);
    details.crash_count = state->crash_count;
    details.restart_at = state->phase == PHASE_RESTARTING ? state->due : 0;
    details.in_onrestart = state->onrestart_request != 0;
    details.deferred = state->deferred != 0;
    const char *cgroup = service_cgroup(service, service_started_with(service, &arena), &arena);
    if (cgroup && state->pid && *svcd->saved.cgroup_root)
        details.cgroup = bytes_of(arena_format(&arena, "%s/%s", svcd->saved.cgroup_root, cgroup));

    ServiceStatus *status = status_of(service, &arena);
    SvcdReply reply = SVCD_REPLY__INIT;
    reply.services = &status;
    reply.n_services = 1;
    reply.details = &details;
    daemon_reply(svcd->daemon, caller, &reply);
}
