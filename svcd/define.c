#include "define.h"
#include "base/hash.h"
#include "base/log.h"
#include "control.h"
#include "history.h"
#include "keychords.h"
#include "output.h"
#include "table.h"
#include "waiters.h"
#include <errno.h>
#include <inttypes.h>

enum { LONGEST_SERVICE_NAME = 1024, LONGEST_EXEC_NAME = 200 };

/* Moving a service within its file, or to another, doesn't change it. */
static void pack_without_place(const ServiceDef *def, struct buf *out) {
    OWNED(arena_clear) struct arena arena = { 0 };
    ServiceDef *copy = message_copy(def, &arena);
    copy->file = "";
    copy->line = 0;
    for (size_t i = 0; i < copy->n_onrestart; i++)
        copy->onrestart[i]->line = 0;
    message_pack(copy, out);
}

static bool same_definition(const ServiceDef *a, const ServiceDef *b) {
    OWNED(buf_clear) struct buf packed_a = { 0 };
    OWNED(buf_clear) struct buf packed_b = { 0 };
    pack_without_place(a, &packed_a);
    pack_without_place(b, &packed_b);
    return span_equal(buf_span(&packed_a), buf_span(&packed_b));
}

static void take_definition(struct service *service, const ServiceDef *old, const ServiceDef *def) {
    bool was_disabled = service_has(service, FLAG_DISABLED);
    service->rules = machine_rules(def);
    machine_take_options(&service->state, old, def);
    if (service_has(service, FLAG_DISABLED) && (!was_disabled || !old))
        history_note_disabled(service, SERVICE_HISTORY__DISABLED_BY__OPTION);
}

/* An edit may have mended what kept the service from starting. */
static void forgive_failed_start(struct service *service) {
    OWNED(arena_clear) struct arena arena = { 0 };
    if (!service_has(service, FLAG_DISABLED) ||
        history_of(service, &arena)->disabled_by != SERVICE_HISTORY__DISABLED_BY__FAILED_START)
        return;
    history_note_failure(service, NULL);
    history_note_disabled(service, SERVICE_HISTORY__DISABLED_BY__OPTION);
    if (!service_has(service, FLAG_RC_DISABLED))
        service->state.flags &= ~FLAG_DISABLED;
}

static void replace(struct service *service, const ServiceDef *def, bool reload) {
    struct state *state = service->svcd->state;
    OWNED(arena_clear) struct arena arena = { 0 };
    const ServiceDef *old = service_started_with(service, &arena);
    bool differs = !same_definition(old, def);
    service_redefine(service, def, !reload);
    service->state.flags &= ~(FLAG_REMOVED | FLAG_CHANGED);
    state_delete(state, RECORD_STARTED_WITH, service->id);
    if (machine_has_process(&service->state)) {
        if (differs) {
            service->state.flags |= FLAG_CHANGED;
            state_put(state, RECORD_STARTED_WITH, service->id, old);
        }
    } else if (!reload) {
        service->state.flags &= ~(FLAG_RESET | FLAG_PASSED_OVER);
        history_note_failure(service, NULL);
        take_definition(service, NULL, def);
    } else if (differs) {
        take_definition(service, old, def);
        forgive_failed_start(service);
    }
    service_update(service, NO_NEWS);
}

void define_catch_up(struct service *service) {
    if (!service_has(service, FLAG_CHANGED))
        return;
    OWNED(arena_clear) struct arena arena = { 0 };
    take_definition(service, service_started_with(service, &arena),
                    service_definition(service, &arena));
    service->state.flags &= ~FLAG_CHANGED;
    state_delete(service->svcd->state, RECORD_STARTED_WITH, service->id);
}

/* Gives a process that damaged state left without a definition its own back. */
static bool reunite(struct svcd *svcd, const ServiceDef *def) {
    for (size_t i = 0; svcd->n_lost && i < svcd->all.count; i++) {
        struct service *service = svcd->all.items[i];
        if (!service_has(service, FLAG_LOST) ||
            slot_of(svcd, service->id)->seal != slot_seal(def->name, service->state.launch))
            continue;
        log_info("pid %d is service %s again", service->state.pid, def->name);
        service_redefine(service, def, true);
        service->state.flags &= ~(FLAG_LOST | FLAG_REMOVED);
        svcd->n_lost--;
        take_definition(service, NULL, def);
        service_update(service, NO_NEWS);
        return true;
    }
    return false;
}

static void remove_service(struct service *service) {
    if (machine_has_process(&service->state)) {
        service->state.flags |= FLAG_REMOVED;
        service_update(service, NO_NEWS);
        return;
    }
    if (service->state.phase == PHASE_RESTARTING || service_has(service, FLAG_RELAUNCH)) {
        service->state.phase = PHASE_IDLE;
        service_update(service, NEWS_STOPPED);
    }
    waiters_hear_no_launch(service, -ENOENT, "it is no longer defined");
    service_drop(service);
}

static struct service *defined_service(const struct svcd *svcd, const char *name) {
    struct service *service = service_named(svcd, name);
    return service && !service_has(service, FLAG_TEMPORARY | FLAG_LOST) ? service : NULL;
}

static int check_definitions(const struct svcd *svcd, const DefineServices *define,
                             struct diag *diag) {
    size_t count = svcd->all.count - svcd->n_temporary - svcd->n_lost;
    for (size_t i = 0; i < define->n_removed && count; i++)
        count -= defined_service(svcd, define->removed[i]) != NULL;
    for (size_t i = 0; i < define->n_services; i++) {
        const ServiceDef *def = define->services[i];
        /* Names with a space are svcd's own. */
        if (!*def->name || strchr(def->name, ' ') || strlen(def->name) > LONGEST_SERVICE_NAME)
            return diag_fail(diag, -EINVAL, "%s:%u: '%s' is no name for a service", def->file,
                             def->line, def->name);
        if (!def->n_argv)
            return diag_fail(diag, -EINVAL, "%s:%u: service %s has no program", def->file,
                             def->line, def->name);
        if (!service_named(svcd, def->name) && ++count > SERVICE_LIMIT)
            return diag_fail(diag, -ENOSPC, "%s:%u: service %s is past the limit of %d services",
                             def->file, def->line, def->name, SERVICE_LIMIT);
    }
    return 0;
}

void handle_define(void *self, const struct caller *caller, const void *request) {
    struct svcd *svcd = self;
    const DefineServices *define = ((const SvcdRequest *)request)->define;
    struct diag diag;
    int r = check_definitions(svcd, define, &diag);
    if (r < 0) {
        log_error("%s", diag.text);
        daemon_refuse(svcd->daemon, caller, r, "%s", diag.text);
        return;
    }
    for (size_t i = 0; i < define->n_removed; i++) {
        struct service *service = defined_service(svcd, define->removed[i]);
        if (service)
            remove_service(service);
    }
    bool chords_changed = svcd->keychords != NULL;
    for (size_t i = 0; i < define->n_services; i++) {
        const ServiceDef *def = define->services[i];
        struct service *known = service_named(svcd, def->name);
        if (known)
            replace(known, def, define->reload);
        else if (!reunite(svcd, def) && !service_add(svcd, def, 0, 0))
            log_error("%s:%u: no room for service %s", def->file, def->line, def->name);
        chords_changed |= def->n_keycodes > 0;
    }
    for (size_t i = 0; i < define->n_report_exits; i++)
        state_put_bytes(svcd->state, RECORD_REPORT_EXITS,
                        hash_bytes(span_of(define->report_exits[i]), 0), span_of("1"));
    if (chords_changed)
        keychords_collect(svcd);
    output_reserve(svcd);
    wait_for(svcd, caller, GOAL_STORED, NULL);
}

void define_load_context(struct svcd *svcd) {
    arena_clear(&svcd->context_arena);
    svcd->context = state_get(svcd->state, RECORD_CONTEXT, 0, &launch_context__descriptor,
                              &svcd->context_arena);
    if (!svcd->context)
        svcd->context = message_new(&launch_context__descriptor, &svcd->context_arena);
}

void handle_set_context(void *self, const struct caller *caller, const void *request) {
    struct svcd *svcd = self;
    state_put(svcd->state, RECORD_CONTEXT, 0, ((const SvcdRequest *)request)->set_context);
    define_load_context(svcd);
    daemon_reply(svcd->daemon, caller, NULL);
}

static void name_program(const struct svcd *svcd, const ServiceDef *def, struct buf *name) {
    buf_format(name, "exec %" PRIu64 " (", svcd->saved.programs_run + 1);
    for (size_t i = 0; i < def->n_argv && name->len <= LONGEST_EXEC_NAME; i++)
        buf_format(name, "%s%s", i ? " " : "", def->argv[i]);
    if (name->len > LONGEST_EXEC_NAME) {
        buf_set_len(name, LONGEST_EXEC_NAME);
        buf_add_text(name, "...");
    }
    buf_add_byte(name, ')');
}

void handle_run(void *self, const struct caller *caller, const void *request) {
    struct svcd *svcd = self;
    const RunProgram *run = ((const SvcdRequest *)request)->run;
    if (!run->service || !run->service->n_argv) {
        daemon_refuse(svcd->daemon, caller, -EINVAL, "no program to run");
        return;
    }
    OWNED(buf_clear) struct buf name = { 0 };
    ServiceDef def = *run->service;
    /* Only damaged state can have taken the count back to a name that is in use. */
    for (name_program(svcd, &def, &name); service_named(svcd, name.data);
         name_program(svcd, &def, &name)) {
        svcd->saved.programs_run++;
        buf_set_len(&name, 0);
    }
    def.name = name.data;
    def.oneshot = true;
    def.updatable = false;
    def.n_onrestart = 0;
    static char *default_class[] = { "default" };
    if (!def.n_classes && caller->process == PROCESS__TRIGGERD) {
        def.classes = default_class;
        def.n_classes = 1;
    }
    uint32_t flags = FLAG_TEMPORARY | (run->want_output ? FLAG_WANTS_OUTPUT : 0) |
                     (run->literal ? FLAG_LITERAL_ARGUMENTS : 0);
    struct service *service =
        svcd->n_temporary < SERVICE_LIMIT ? service_add(svcd, &def, 0, flags) : NULL;
    if (!service) {
        daemon_refuse(svcd->daemon, caller, -ENOSPC, "past the limit of %d programs at once",
                      SERVICE_LIMIT);
        return;
    }
    svcd->saved.programs_run++;
    svcd_save(svcd);
    Cause cause = cause_of(run->wait ? "exec" : "exec_background", bytes_text(run->cause));
    service_start(service, &cause);
    wait_for(svcd, caller, run->wait ? GOAL_EXITED : GOAL_LAUNCHED, service);
}
