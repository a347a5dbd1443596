/* svcd.c: what svcd answers, and how it starts. */
#include "svcd.h"
#include "base/clock.h"
#include "control.h"
#include "define.h"
#include "exits.h"
#include "keychords.h"
#include "launch.h"
#include "output.h"
#include "props/props.h"
#include "publish.h"
#include "recover.h"
#include "shutdown.h"
#include "state/crash_point.h"
#include "status.h"
#include "table.h"
#include "waiters.h"
#include <inttypes.h>
#include <stdlib.h>

void svcd_save(struct svcd *svcd) {
    state_put(svcd->state, RECORD_SVCD, 0, &svcd->saved);
}

struct system_facts svcd_facts(const struct svcd *svcd) {
    return (struct system_facts){
        .now = clock_now(),
        .boot_time = daemon_board(svcd->daemon)->boot_time,
        .boot_completed = props_get_bool("sys.boot_completed", false),
        .shutting_down = svcd->saved.shutting_down,
    };
}

static void handle_set_up_cgroups(void *self, const struct caller *caller,
                                  UNUSED const void *request) {
    struct svcd *svcd = self;
    bool is_v1 = false;
    crash_point("before cgroups");
    char *folder = effects_set_up_cgroups(&is_v1);
    crash_point("after cgroups");
    free(svcd->saved.cgroup_root);
    svcd->saved.cgroup_root = folder ? folder : must_copy("");
    svcd->saved.cgroup_v1 = is_v1;
    svcd_save(svcd);
    if (folder)
        effects_use_cgroups(folder, is_v1);
    daemon_reply(svcd->daemon, caller, NULL);
}

static int load(struct daemon *daemon, void **self, UNUSED struct diag *diag) {
    struct svcd *svcd = must_alloc(sizeof(*svcd));
    svcd->daemon = daemon;
    svcd->state = daemon_state(daemon);
    OWNED(arena_clear) struct arena arena = { 0 };
    const SavedSvcd *saved =
        state_get(svcd->state, RECORD_SVCD, 0, &saved_svcd__descriptor, &arena);
    SavedSvcd fresh = SAVED_SVCD__INIT;
    svcd->saved = saved ? *saved : fresh;
    svcd->saved.base = fresh.base;
    svcd->saved.cgroup_root = must_copy(svcd->saved.cgroup_root);
    define_load_context(svcd);
    table_load(svcd);
    free(state_ids(svcd->state, RECORD_CLASS, &svcd->n_classes_noted));
    svcd->publisher = publisher_new();
    svcd->waiters = waiters_load(svcd);
    svcd->output = output_load(svcd);
    *self = svcd;
    return 0;
}

static void go_on_with_class(void *self) {
    ((struct svcd *)self)->launching_class = true;
}

static int start(void *self, UNUSED struct diag *diag) {
    struct svcd *svcd = self;
    const struct board *board = daemon_board(svcd->daemon);
    struct host_facts host = { .system = board->system,
                               .single_user = board->single_user,
                               .file_limit = board->first_file_limit,
                               .dev = daemon_fd(svcd->daemon, FD_DEV),
                               .programs = daemon_fd(svcd->daemon, FD_PROGRAMS) };
    props_open_from(host.dev);
    effects_open(&host);
    if (*svcd->saved.cgroup_root)
        effects_use_cgroups(svcd->saved.cgroup_root, svcd->saved.cgroup_v1);
    svcd->class_timer = timer_new(svcd->daemon, go_on_with_class, svcd);
    svcd->leftover_timer = timer_new(svcd->daemon, remove_leftovers, svcd);
    recover_services(svcd);
    remove_leftovers(svcd);
    output_resume(svcd);
    keychords_collect(svcd);
    return 0;
}

static void on_reply(void *self, const struct reply *reply) {
    if (reply->from == PROCESS__PROPD)
        waiters_hear_barrier(self, reply->id);
    else if (reply->from == PROCESS__TRIGGERD)
        onrestart_finished(self, reply->id);
}

static void end_turn(void *self) {
    pay_debts(self);
    waiters_flush(self);
    output_answer_followers(self);
}

static void on_client_gone(void *self, const struct caller *caller) {
    waiters_forget_client(self, caller);
    output_forget_client(self, caller);
}

static void describe(void *self, struct buf *out) {
    const struct svcd *svcd = self;
    const SavedSvcd *saved = &svcd->saved;
    buf_format(out, "apexes=%d shutdown=%d keys=%d programs=%" PRIu64 " cgroups=%s context=%zu\n",
               saved->apexes_ready, saved->shutting_down, saved->watching_keys, saved->programs_run,
               saved->cgroup_root, message_size(svcd->context));
    for (size_t i = 0; i < svcd->all.count; i++) {
        const struct service *service = svcd->all.items[i];
        const SavedService *state = &service->state;
        buf_format(
            out,
            "service %u %s phase=%d pid=%d flags=%#x starts=%u crashes=%u signal=%d "
            "deferred=%u period=%u launch=%" PRIu64 " due=%" PRIu64 " onrestart=%" PRIx64 "\n",
            service->id, service->name, (int)state->phase, state->pid, state->flags, state->starts,
            state->crash_count, state->signal_owed, state->deferred,
            service->rules.restart_period_s, state->launch, state->due, state->onrestart_request);
    }
    waiters_describe(svcd->waiters, out);
    output_describe(svcd->output, out);
}

static void unload(void *self) {
    struct svcd *svcd = self;
    keychords_free(svcd->keychords);
    output_free(svcd->output);
    waiters_free(svcd->waiters);
    publisher_free(svcd->publisher);
    table_unload(svcd);
    timer_free(svcd->class_timer);
    timer_free(svcd->leftover_timer);
    arena_clear(&svcd->context_arena);
    free(svcd->saved.cgroup_root);
    free(svcd);
}

#define BODY(name) SVCD_REQUEST__BODY_##name

static const struct request_rule rules[] = {
    { BODY(PING), FROM_ANY_USER | FROM_ROOT | FROM_INITD | FROM_DAEMONS, false, NULL },
    { BODY(STATUS), FROM_ANY_USER | FROM_ROOT | FROM_DAEMONS, false, handle_status },
    { BODY(EXPLAIN), FROM_ROOT | FROM_TRIGGERD, false, handle_explain },
    { BODY(LOGS), FROM_ROOT, false, handle_logs },
    { BODY(CONTROL), FROM_ROOT | FROM_TRIGGERD | FROM_PROPD, true, handle_control },
    { BODY(CONTROL_CLASS), FROM_TRIGGERD, true, handle_control_class },
    { BODY(DEFINE), FROM_TRIGGERD, true, handle_define },
    { BODY(SET_CONTEXT), FROM_TRIGGERD, true, handle_set_context },
    { BODY(SET_UP_CGROUPS), FROM_TRIGGERD, true, handle_set_up_cgroups },
    { BODY(WATCH_KEYCHORDS), FROM_TRIGGERD, true, handle_watch_keychords },
    { BODY(APEXES_READY), FROM_TRIGGERD, true, handle_apexes_ready },
    { BODY(RUN), FROM_TRIGGERD | FROM_UEVENTD, true, handle_run },
    { BODY(BEGIN_SHUTDOWN), FROM_TRIGGERD, true, handle_begin_shutdown },
    { BODY(STOP_ALL), FROM_TRIGGERD, true, handle_stop_all },
    { BODY(CHILD_EXITED), FROM_INITD, true, handle_child_exited },
};

const struct daemon_spec svcd_spec = {
    .process = PROCESS__SVCD,
    .purpose = "starts, supervises and stops services",
    .request_type = &svcd_request__descriptor,
    .rules = rules,
    .n_rules = ARRAY_LEN(rules),
    .state_version = 1,
    /* A service can only be given a capability that svcd holds. */
    .dropped_capabilities = 0,
    .load = load,
    .start = start,
    .on_reply = on_reply,
    .end_turn = end_turn,
    .on_client_gone = on_client_gone,
    .describe = describe,
    .unload = unload,
};
