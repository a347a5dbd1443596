#include "why.h"
#include "base/cli.h"
#include "base/clock.h"
#include "base/fd.h"
#include "initctl.h"
#include "logs.h"
#include "output.h"
#include "props/reader.h"
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>

enum { MOST_FAILED_SERVICES = 10 };

const char *time_since(uint64_t time) {
    uint64_t now = clock_now();
    return arena_copy(&memory, duration_text(now > time ? now - time : 0).text);
}

const char *time_ago(uint64_t time) {
    return arena_format(&memory, "%s ago", time_since(time));
}

static void print_lines(const TriggerdReply *reply) {
    for (size_t i = 0; i < reply->n_lines; i++)
        puts(printable(bytes_span(reply->lines[i])));
}

void print_rc_lines(Subject *subject) {
    TriggerdRequest request = TRIGGERD_REQUEST__INIT;
    request.body_case = TRIGGERD_REQUEST__BODY_EXPLAIN;
    request.explain = subject;
    print_lines(ask(PROCESS__TRIGGERD, &request));
}

void print_process_hindrance(pid_t pid) {
    OWNED(buf_clear) struct buf stat = { 0 };
    if (file_read(AT_FDCWD, arena_format(&memory, "/proc/%d/stat", pid), 4096, &stat) < 0)
        return;
    const char *name_end = strrchr(buf_text(&stat), ')');
    if (!name_end)
        return;
    if (text_after(name_end, ") T"))
        print_line("  Its process is stopped by a signal. `kill -CONT %d` lets it go on.", pid);
    else if (text_after(name_end, ") t"))
        print_line("  Its process is held by a debugger.");
    else if (text_after(name_end, ") D"))
        print_line("  Its process is in an uninterruptible wait; see /proc/%d/stack.", pid);
}

static bool is_awaited(const ServiceStatus *service, const TriggerdReply *queue) {
    if (queue->awaited_service.len)
        return span_equal(bytes_span(service->name), bytes_span(queue->awaited_service));
    return service->temporary && service->origin &&
           service->origin->line == queue->awaited_exec->line &&
           span_equal(bytes_span(service->origin->file), bytes_span(queue->awaited_exec->file));
}

/* With an idle queue, these are what is left to ask about. */
static void list_failed_services(struct services services) {
    size_t count = 0;
    for (size_t i = 0; i < services.count; i++) {
        const ServiceStatus *service = services.items[i];
        if (!service->failure.len || service->pid || count++ >= MOST_FAILED_SERVICES)
            continue;
        if (count == 1)
            print_line("These services have failed; initctl why SERVICE tells more:");
        print_line("  %s: %s", bytes_text(service->name), bytes_text(service->failure));
    }
    if (count > MOST_FAILED_SERVICES)
        print_line("  and %zu more; see initctl status", count - MOST_FAILED_SERVICES);
}

static void explain_queue(void) {
    TriggerdRequest request = TRIGGERD_REQUEST__INIT;
    request.body_case = TRIGGERD_REQUEST__BODY_EXPLAIN_QUEUE;
    request.explain_queue = &nothing;
    const TriggerdReply *queue = ask(PROCESS__TRIGGERD, &request);
    print_lines(queue);
    flush_output(); /* svcd may be what the queue waits for */
    if (queue->idle)
        list_failed_services(ask_for_services());
    if (!queue->awaited_exec && !queue->awaited_service.len)
        return;
    struct services services = ask_for_services();
    for (size_t i = 0; i < services.count; i++) {
        const ServiceStatus *service = services.items[i];
        if (!service->pid || !is_awaited(service, queue))
            continue;
        print_line("%s is still running, as pid %d. `kill %d` releases the queue.",
                   bytes_text(service->name), service->pid, service->pid);
        print_process_hindrance(service->pid);
        print_last_output(bytes_text(service->name), "  Its last output:");
    }
}

/* Returns whether it is set. */
static bool print_value(const char *name) {
    struct prop_reader *reader;
    int r = prop_reader_open(AT_FDCWD, PROP_FOLDER, &reader);
    if (r < 0)
        cli_fail(EXIT_FAILURE, "cannot read the properties in " PROP_FOLDER ": %s", strerror(-r));
    struct prop_value copy;
    const char *value = prop_reader_get(reader, name, &copy);
    if (value)
        print_line("%s is '%s'.", name, value);
    else
        print_line("%s is not set.", name);
    prop_reader_close(reader);
    return value != NULL;
}

static void explain_property(const char *name) {
    PropertyName question = PROPERTY_NAME__INIT;
    question.name = bytes_of(name);
    PropdRequest request = PROPD_REQUEST__INIT;
    request.body_case = PROPD_REQUEST__BODY_EXPLAIN;
    request.explain = &question;
    struct diag diag;
    void *answer;
    int r = try_ask(PROCESS__PROPD, &request, &answer, &diag);
    if (r < 0 && r != -ENOENT)
        fail_to_ask(r, &diag);
    const PropdReply *reply = answer;
    if (print_value(name) && reply->setter.len)
        print_line("  It was last set%s%s by %s.", reply->set_at ? " " : "",
                   reply->set_at ? time_ago(reply->set_at) : "", bytes_text(reply->setter));
    Subject subject = SUBJECT__INIT;
    subject.property = bytes_of(name);
    print_rc_lines(&subject);
}

void run_why(struct arguments *arguments) {
    const char *property = take_option(arguments, "--prop");
    const char *service = take_optional_operand(arguments);
    arguments_end(arguments);
    if (property && service)
        cli_wrong_call("why: give a SERVICE or --prop NAME, not both");
    if (property)
        explain_property(property);
    else if (service)
        explain_service(service);
    else
        explain_queue();
}
