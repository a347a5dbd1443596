/* why_service.c: svcd's facts about a service, told as a chain of causes. */
#include "base/cli.h"
#include "base/clock.h"
#include "logs.h"
#include "output.h"
#include "why.h"
#include <errno.h>
#include <stdlib.h>

struct facts {
    const char *name, *place;
    const ServiceStatus *status;
    const ServiceDetails *details;
    const ServiceHistory *history;
};

/* "`class_start main`, 3 s ago, by /init.rc:12 (on boot)" */
static const char *cause_text(const Cause *cause) {
    return arena_format(&memory, "`%s`, %s%s%s", bytes_text(cause->request), time_ago(cause->time),
                        cause->by.len ? ", by " : "", bytes_text(cause->by));
}

static const char *times(uint32_t count) {
    return count == 1 ? "once" : arena_format(&memory, "%u times", count);
}

static void print_headline(const struct facts *facts) {
    const ServiceStatus *status = facts->status;
    if (status->pid && status->state == SERVICE_STATUS__STATE__STOPPING)
        print_line("%s is stopping: pid %d has been signalled and has not ended yet.", facts->name,
                   status->pid);
    else if (status->pid)
        print_line("%s is running, as pid %d, and has been for %s.", facts->name, status->pid,
                   time_since(status->started_at));
    else if (status->state == SERVICE_STATUS__STATE__RESTARTING)
        print_line("%s is restarting.", facts->name);
    else if (status->state == SERVICE_STATUS__STATE__RUNNING)
        print_line("%s is running: its process is being made.", facts->name);
    else
        print_line("%s is stopped%s.", facts->name, status->starts ? "" : ", and has never run");
}

static void print_definition(const struct facts *facts) {
    OWNED(buf_clear) struct buf command = { 0 };
    for (size_t i = 0; i < facts->details->n_argv; i++) {
        const char *word = bytes_text(facts->details->argv[i]);
        const char *quote = !*word || strpbrk(word, " \t\n") ? "\"" : "";
        buf_format(&command, " %s%s%s", quote, word, quote);
    }
    print_line("  It is defined at %s:%s", facts->place, buf_text(&command));
    if (facts->status->removed)
        print_line("  A reload has removed that definition; it runs until it stops.");
    else if (facts->status->changed)
        print_line("  A reload has changed the definition, which takes effect at its next start.");
    if (facts->status->stand_in)
        print_line("  A stand-in took the place of its program.");
}

static void print_requests(const struct facts *facts) {
    const Cause *started = facts->history->started, *stopped = facts->history->stopped;
    if (stopped && started && stopped->time <= started->time)
        stopped = NULL;
    if (started)
        print_line("  It was told to start: %s.", cause_text(started));
    if (stopped)
        print_line("  It was told to stop: %s.", cause_text(stopped));
}

static const char *remedy(StartFailure__Kind kind) {
    switch (kind) {
    case START_FAILURE__KIND__MISSING_PROGRAM:
        return "The path is taken as written: there is no PATH search and no expansion in it.";
    case START_FAILURE__KIND__MISSING_INTERPRETER:
        return "The program is there. What is missing is named in its #! line or ELF header.";
    case START_FAILURE__KIND__NOT_EXECUTABLE:
        return "The service's user needs execute permission, on a mount without noexec.";
    case START_FAILURE__KIND__WRONG_FORMAT:
        return "A program must be built for this machine, and a script must begin with #!.";
    case START_FAILURE__KIND__SELINUX:
        return "The kernel's log has the SELinux denial.";
    default:
        return NULL;
    }
}

static void print_failure(const struct facts *facts) {
    const StartFailure *failure = facts->history->failure;
    if (facts->details->refusal.len) {
        print_line("  It can never start: %s", bytes_text(facts->details->refusal));
        return;
    }
    if (!failure)
        return;
    print_line("  Its last start failed, %s: %s", time_ago(failure->time),
               bytes_text(failure->text));
    const char *errno_name = failure->error ? strerrorname_np(failure->error) : NULL;
    if (errno_name)
        print_line("    The step was %s, with %s (%s).", bytes_text(failure->step), errno_name,
                   strerror(failure->error));
    if (remedy(failure->kind))
        print_line("    %s", remedy(failure->kind));
}

static void print_class(const ClassStatus *class) {
    const char *name = bytes_text(class->name);
    if (!class->started)
        print_line("  Its class %s has never been started.", name);
    else if (class->stopped && class->stopped->time > class->started->time)
        print_line("  Its class %s was stopped: %s.", name, cause_text(class->stopped));
    else
        print_line("  Its class %s was started: %s.", name, cause_text(class->started));
}

static void print_why_disabled(const struct facts *facts) {
    switch (facts->history->disabled_by) {
    case SERVICE_HISTORY__DISABLED_BY__OPTION:
        print_line("  It is disabled by its definition, so class_start passes it over: "
                   "it needs `start %s`%s.",
                   facts->name, facts->details->passed_over ? " or `enable`" : "");
        break;
    case SERVICE_HISTORY__DISABLED_BY__ONESHOT_EXIT:
        print_line("  It is a oneshot that has run, so only a start by name runs it again.");
        break;
    case SERVICE_HISTORY__DISABLED_BY__FAILED_START:
        print_line("  That has disabled it: it is not tried again until it is started by name.");
        break;
    default:
        print_line("  That has disabled it, so class_start passes it over.");
    }
}

static void print_what_would_start(const struct facts *facts) {
    const ServiceDetails *details = facts->details;
    bool stopped = facts->status->state == SERVICE_STATUS__STATE__STOPPED;
    Subject subject = SUBJECT__INIT;
    subject.service = bytes_of(facts->name);
    subject.want_starters = stopped && !details->refusal.len && !facts->history->failure &&
                            !details->deferred && !(details->oneshot && facts->status->starts);
    if (details->deferred)
        print_line("  It is updatable, so its start waits for perform_apex_config.");
    if (stopped && details->disabled && !details->refusal.len)
        print_why_disabled(facts);
    for (size_t i = 0; subject.want_starters && !details->disabled && i < details->n_classes; i++) {
        print_class(details->classes[i]);
        ARENA_PUSH(&memory, subject.classes, subject.n_classes, details->classes[i]->name);
    }
    print_rc_lines(&subject);
}

static size_t count_failures_in_a_row(const ServiceHistory *history) {
    size_t count = 0;
    for (size_t i = 0; i < history->n_exits; i++)
        count = history->exits[i]->wait_status && !history->exits[i]->requested ? count + 1 : 0;
    return count;
}

static void print_exits(const struct facts *facts) {
    const ServiceHistory *history = facts->history;
    if (!history->n_exits)
        return;
    const ServiceExit *last = history->exits[history->n_exits - 1];
    /* A run that has outlasted the last one is a recovery, for all that can be told. */
    bool outlasted = facts->status->pid && clock_now() - facts->status->started_at >
                                               last->ended_at - last->started_at + 5 * NS_PER_S;
    bool looping = count_failures_in_a_row(history) > 1 && !facts->details->oneshot &&
                   facts->status->state != SERVICE_STATUS__STATE__STOPPED && !outlasted;
    print_line(
        "  It %shas been started %s. Its last exit%s:", looping ? "is in a crash loop, and " : "",
        times(facts->status->starts), history->n_exits == 1 ? "" : "s");
    for (size_t i = 0; i < history->n_exits; i++) {
        const ServiceExit *ended = history->exits[i];
        print_line("    %s: pid %d, %s, after running for %s%s", bytes_text(ended->text),
                   ended->pid, time_ago(ended->ended_at),
                   duration_text(ended->ended_at - ended->started_at).text,
                   ended->timed_out   ? "; it outlasted its timeout_period"
                   : ended->requested ? "; it was told to end"
                                      : "");
    }
}

static void print_outlook(const struct facts *facts) {
    const ServiceDetails *details = facts->details;
    uint64_t now = clock_now();
    if (details->in_onrestart)
        print_line("  Its restart waits for its onrestart commands.");
    else if (details->restart_at && !facts->status->pid)
        print_line("  Its next restart is in %s.",
                   duration_text(details->restart_at > now ? details->restart_at - now : 0).text);
    if (details->critical && details->crash_count)
        print_line("  It is critical: the fifth exit reboots the system, and %u count so far.",
                   details->crash_count);
    if (details->sigstop)
        print_line("  It has sigstop set, so it stops itself before each exec.");
    if (facts->status->pid)
        print_process_hindrance(facts->status->pid);
}

static void explain_daemon(const DaemonStatus *daemon) {
    const char *name = bytes_text(daemon->name);
    if (daemon->pid)
        print_line("%s is running, as pid %d, and has been for %s.", name, daemon->pid,
                   time_since(daemon->started_at));
    else
        print_line("%s is restarting.", name);
    print_line("  It is part of splitinit, and has been started %s%s%s.", times(daemon->starts),
               daemon->path.len ? ", last from " : "", bytes_text(daemon->path));
    if (daemon->last_exit.len)
        print_line("  Its last end: %s.", bytes_text(daemon->last_exit));
    if (daemon->faults)
        print_line("  Faults in a row: %u. The boot log has them.", daemon->faults);
    if (daemon->pid)
        print_process_hindrance(daemon->pid);
}

_Noreturn static void explain_unknown(const char *name) {
    Subject subject = SUBJECT__INIT;
    subject.service = bytes_of(name);
    subject.undefined = true;
    print_line("%s is not a service: no rc file that was loaded defines it.", name);
    struct services services = ask_for_services();
    for (size_t i = 0, shown = 0; i < services.count && shown < 5; i++) {
        const char *other = bytes_text(services.items[i]->name);
        if (!services.items[i]->temporary && (strcasestr(other, name) || strcasestr(name, other))) {
            print_line("  There is a service %s.", other);
            shown++;
        }
    }
    print_rc_lines(&subject);
    flush_output();
    cli_fail(EXIT_FAILURE, "no service is named '%s'", name);
}

void explain_service(const char *name) {
    struct diag diag;
    SvcdReply *reply;
    int r = try_ask_about_service(name, &reply, &diag);
    bool known = r == 0 && reply->details && reply->n_services;
    if (process_named(name) != PROCESS__CLIENT && (!known || reply->services[0]->is_daemon)) {
        const DaemonStatus *daemon = find_daemon(ask_for_daemons(), name);
        if (daemon) {
            explain_daemon(daemon);
            return;
        }
    }
    if (r < 0 && r != -ENOENT)
        fail_to_ask(r, &diag);
    if (!known)
        explain_unknown(name);

    const Origin *origin = reply->services[0]->origin;
    struct facts facts = {
        name,
        origin ? arena_format(&memory, "%s:%u", bytes_text(origin->file), origin->line) : "?",
        reply->services[0],
        reply->details,
        reply->details->history ? reply->details->history
                                : message_new(&service_history__descriptor, &memory),
    };
    print_headline(&facts);
    print_definition(&facts);
    print_requests(&facts);
    print_failure(&facts);
    print_what_would_start(&facts);
    print_exits(&facts);
    print_outlook(&facts);
    print_last_output(name, "  Its last output:");
}
