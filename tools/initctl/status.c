#include "ask.h"
#include "base/cli.h"
#include "base/clock.h"
#include "initctl.h"
#include "output.h"
#include <stdlib.h>

static const char *service_state_name(const ServiceStatus *service) {
    switch (service->state) {
    case SERVICE_STATUS__STATE__RUNNING:
        return "running";
    case SERVICE_STATUS__STATE__STOPPING:
        return "stopping";
    case SERVICE_STATUS__STATE__RESTARTING:
        return "restarting";
    default:
        return "stopped";
    }
}

static uint64_t uptime(pid_t pid, uint64_t started_at) {
    uint64_t now = clock_now();
    return pid && started_at && started_at < now ? now - started_at : 0;
}

static json_t *json_of_process(ProtobufCBinaryData name, const char *state, pid_t pid,
                               uint32_t starts, uint64_t started_at) {
    return json_pack("{s:o, s:s, s:i, s:I, s:I}", "name", json_of_span(bytes_span(name)), "state",
                     state, "pid", pid, "starts", (json_int_t)starts, "uptime_ms",
                     (json_int_t)(uptime(pid, started_at) / NS_PER_MS));
}

static const char *daemon_state_name(const DaemonStatus *daemon) {
    return daemon->pid ? "running" : "restarting";
}

static void print_as_json(struct services services, const InitdReply *daemons) {
    json_t *service_list = json_array(), *daemon_list = json_array();
    for (size_t i = 0; i < services.count; i++) {
        const ServiceStatus *service = services.items[i];
        json_t *item = json_of_process(service->name, service_state_name(service), service->pid,
                                       service->starts, service->started_at);
        json_object_set_new(item, "last_exit", json_of_span(bytes_span(service->last_exit)));
        json_object_set_new(item, "failure", json_of_span(bytes_span(service->failure)));
        json_object_set_new(item, "changed", json_boolean(service->changed));
        json_object_set_new(item, "removed", json_boolean(service->removed));
        if (service->origin) {
            json_object_set_new(item, "file", json_of_span(bytes_span(service->origin->file)));
            json_object_set_new(item, "line", json_integer(service->origin->line));
        }
        json_array_append_new(service_list, item);
    }
    for (size_t i = 0; i < daemons->n_daemons; i++) {
        const DaemonStatus *daemon = daemons->daemons[i];
        json_t *item = json_of_process(daemon->name, daemon_state_name(daemon), daemon->pid,
                                       daemon->starts, daemon->started_at);
        json_object_set_new(item, "last_exit", json_of_span(bytes_span(daemon->last_exit)));
        json_array_append_new(daemon_list, item);
    }
    print_json(json_pack("{s:o, s:o}", "services", service_list, "daemons", daemon_list),
               JSON_INDENT(2));
    putchar('\n');
}

struct row {
    ProtobufCBinaryData name, last_exit;
    const char *state, *note;
    pid_t pid;
    uint32_t starts;
    uint64_t started_at;
};

static void add_row(struct table *table, struct row row) {
    uint64_t up = uptime(row.pid, row.started_at);
    const char *const cells[] = {
        bytes_text(row.name),
        row.state,
        row.pid ? arena_format(&memory, "%d", row.pid) : "-",
        up ? arena_copy(&memory, duration_text(up).text) : "-",
        arena_format(&memory, "%u", row.starts),
        row.last_exit.len ? bytes_text(row.last_exit) : "-",
        row.note,
    };
    table_add_row(table, cells);
}

static void add_heading(struct table *table, const char *kind) {
    table_add_row(table,
                  (const char *[]){ kind, "STATE", "PID", "UPTIME", "STARTS", "LAST EXIT", "" });
}

static const char *service_note(const ServiceStatus *service) {
    if (service->removed)
        return "removed by a reload";
    if (service->changed)
        return "changed; takes effect at its next start";
    if (service->stand_in && !service->failure.len)
        return "stand-in";
    /* A plain exit is in the column before. */
    if (text_after(bytes_text(service->failure), "it ended with "))
        return "";
    return bytes_text(service->failure);
}

static void add_service(struct table *table, const ServiceStatus *service) {
    add_row(table, (struct row){ service->name, service->last_exit, service_state_name(service),
                                 service_note(service), service->pid, service->starts,
                                 service->started_at });
}

static void add_daemon(struct table *table, const DaemonStatus *daemon) {
    const char *note =
        daemon->faults > 1 ? arena_format(&memory, "%u faults in a row", daemon->faults) : "";
    add_row(table, (struct row){ daemon->name, daemon->last_exit, daemon_state_name(daemon), note,
                                 daemon->pid, daemon->starts, daemon->started_at });
}

static void print_as_table(struct services services, const InitdReply *daemons, const char *only) {
    struct table table = { .alignment = "llrrrll" };
    if (services.count)
        add_heading(&table, "SERVICE");
    for (size_t i = 0; i < services.count; i++)
        add_service(&table, services.items[i]);
    if (!only && services.count)
        table_add_row(&table, (const char *[]){ "", "", "", "", "", "", "" });
    if (!only || !services.count) {
        add_heading(&table, "DAEMON");
        for (size_t i = 0; i < daemons->n_daemons; i++)
            if (!only || text_equal(only, bytes_text(daemons->daemons[i]->name)))
                add_daemon(&table, daemons->daemons[i]);
    }
    table_print(&table);
}

/* A daemon's name gives no service, and no error. */
static struct services ask_for_one(const char *name) {
    ServiceQuery query = SERVICE_QUERY__INIT;
    query.name = bytes_of(name);
    SvcdRequest request = SVCD_REQUEST__INIT;
    request.body_case = SVCD_REQUEST__BODY_STATUS;
    request.status = &query;
    struct diag diag;
    void *answer;
    if (try_ask(PROCESS__SVCD, &request, &answer, &diag) < 0 &&
        process_named(name) == PROCESS__CLIENT)
        cli_fail(EXIT_FAILURE, "%s", diag.text);
    const SvcdReply *reply = answer;
    return (struct services){ reply->services, reply->n_services };
}

/* svcd has no process for a service that stands for a daemon. */
static void fill_in_daemons(struct services services, const InitdReply *daemons) {
    for (size_t i = 0; i < services.count; i++) {
        ServiceStatus *service = services.items[i];
        const DaemonStatus *daemon =
            service->is_daemon ? find_daemon(daemons, bytes_text(service->name)) : NULL;
        if (daemon && service->state == SERVICE_STATUS__STATE__RUNNING) {
            service->pid = daemon->pid;
            service->starts = daemon->starts;
            service->started_at = daemon->started_at;
        }
    }
}

void run_status(struct arguments *arguments) {
    bool as_json = take_flag(arguments, "--json");
    const char *name = take_optional_operand(arguments);
    arguments_end(arguments);
    struct services services = name ? ask_for_one(name) : ask_for_services();
    const InitdReply *daemons = ask_for_daemons();
    fill_in_daemons(services, daemons);
    if (as_json)
        print_as_json(services, daemons);
    else
        print_as_table(services, daemons, name);
}
