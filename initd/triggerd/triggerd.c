/* triggerd.c: triggerd's requests and saved state. */
#include "triggerd/triggerd.h"
#include "base/clock.h"
#include "base/log.h"
#include "props/props.h"
#include "triggerd/context.h"
#include "triggerd/effects.h"
#include "triggerd/explain.h"
#include "triggerd/lanes.h"
#include "triggerd/record.h"
#include "triggerd/report.h"
#include "triggerd/task.h"
#include <errno.h>
#include <linux/capability.h>
#include <stdlib.h>

enum { LONGEST_EVENT_NAME = 1024 };

static void get_property(UNUSED void *user, const char *name, struct buf *value) {
    struct prop_value copy;
    buf_add_text(value, props_get_or(name, "", &copy));
}

const struct rc_properties system_properties = { .get = get_property };

bool triggerd_has_stand_ins(void) {
    return props_get_bool("ro.splitinit.stand_ins", false);
}

void triggerd_save(struct triggerd *triggerd) {
    state_update(triggerd->state, KIND_TRIGGERD, 0, &triggerd->saved);
}

static bool refuse_in_shutdown(struct triggerd *triggerd, const struct caller *caller) {
    if (triggerd->saved.ending)
        daemon_refuse(triggerd->daemon, caller, -ESHUTDOWN, "the system is shutting down");
    return triggerd->saved.ending != NULL;
}

static void handle_trigger(void *self, const struct caller *caller, const void *request) {
    struct triggerd *triggerd = self;
    ProtobufCBinaryData name = ((const TriggerdRequest *)request)->trigger->name;
    bool from_client = caller->process == PROCESS__CLIENT;
    if (from_client && refuse_in_shutdown(triggerd, caller))
        return;
    if (!name.len || name.len > LONGEST_EVENT_NAME || !bytes_is_text(name)) {
        daemon_refuse(triggerd->daemon, caller, -EINVAL,
                      "an event's name is text of 1 to %d bytes, got %zu", LONGEST_EVENT_NAME,
                      name.len);
    } else if (from_client && queue_waiting(triggerd->queue) >= EVENT_BACKLOG_LIMIT) {
        daemon_refuse(triggerd->daemon, caller, -ENOBUFS,
                      "the limit of %d waiting events is reached", EVENT_BACKLOG_LIMIT);
    } else if (!triggerd->saved.loaded && from_client) {
        daemon_refuse(triggerd->daemon, caller, -EAGAIN, "the boot is still loading the rc files");
    } else {
        if (!triggerd->saved.ending)
            queue_trigger(triggerd->queue, bytes_text(name), false);
        TriggerdReply reply = TRIGGERD_REPLY__INIT;
        reply.unheard = !actions_await_event(queue_actions(triggerd->queue), bytes_text(name));
        daemon_reply(triggerd->daemon, caller, &reply);
    }
}

static void handle_settle(void *self, const struct caller *caller, UNUSED const void *request) {
    struct triggerd *triggerd = self;
    /* The sets that this client has made must count, whatever the queue was waiting for. */
    if (triggerd->catching_up)
        triggerd->catch_up_to = triggerd->board->changes_reported;
    ARRAY_PUSH(triggerd->settlers, triggerd->n_settlers, *caller);
}

static void on_client_gone(void *self, const struct caller *caller) {
    struct triggerd *triggerd = self;
    for (size_t i = 0; i < triggerd->n_settlers; i++)
        if (triggerd->settlers[i].id == caller->id)
            triggerd->settlers[i] = triggerd->settlers[--triggerd->n_settlers];
}

static void handle_reload(void *self, const struct caller *caller, UNUSED const void *request) {
    struct triggerd *triggerd = self;
    if (lane_of_kind(triggerd, SAVED_LANE__KIND__RELOAD))
        daemon_refuse(triggerd->daemon, caller, -EBUSY, "another reload is under way");
    else if (!refuse_in_shutdown(triggerd, caller))
        lane_save(lane_new(triggerd, SAVED_LANE__KIND__RELOAD, caller));
}

static void handle_property_changed(void *self, const struct caller *caller, const void *request) {
    struct triggerd *triggerd = self;
    const PropertyChange *change = ((const TriggerdRequest *)request)->property_changed;
    const Command *command = lane_command(triggerd->queue_lane).command;
    bool by_step = command && command->n_words == 3 && text_equal(command->words[0], "setprop");
    queue_property_changed(triggerd->queue, bytes_text(change->name), bytes_text(change->value),
                           by_step);
    triggerd->saved.changes_taken = change->number;
    triggerd_save(triggerd);
    daemon_reply(triggerd->daemon, caller, NULL);
}

static void handle_onrestart(void *self, const struct caller *caller, const void *request) {
    struct triggerd *triggerd = self;
    if (triggerd->saved.ending) {
        daemon_reply(triggerd->daemon, caller, NULL);
        return;
    }
    struct lane *lane = lane_new(triggerd, SAVED_LANE__KIND__ONRESTART, caller);
    lane->saved.onrestart =
        message_copy(((const TriggerdRequest *)request)->onrestart, &lane->memory);
    lane_save(lane);
}

static void handle_power(void *self, const struct caller *caller, const void *request) {
    struct triggerd *triggerd = self;
    const PowerRequest *power = ((const TriggerdRequest *)request)->power;
    struct diag diag = { "" };
    int error =
        shutdown_request(triggerd, bytes_text(power->value), bytes_text(power->cause), &diag);
    daemon_answer(triggerd->daemon, caller, error, diag.text, NULL);
}

static void handle_apex(void *self, const struct caller *caller, const void *request) {
    struct triggerd *triggerd = self;
    const ApexRequest *apex = ((const TriggerdRequest *)request)->apex;
    if (refuse_in_shutdown(triggerd, caller))
        return;
    if (apex->module.len > PROP_VALUE_LIMIT || !prop_name_valid(bytes_text(apex->module))) {
        daemon_refuse(triggerd->daemon, caller, -EINVAL, "'%s' is not the name of an APEX module",
                      bytes_text(apex->module));
        return;
    }
    struct lane *lane = lane_new(triggerd, SAVED_LANE__KIND__APEX, caller);
    lane->saved.apex = message_copy(apex, &lane->memory);
    lane_save(lane);
}

static void handle_daemons(void *self, const struct caller *caller, UNUSED const void *request) {
    struct triggerd *triggerd = self;
    DaemonStatus statuses[PROCESS_COUNT], *list[PROCESS_COUNT];
    TriggerdReply reply = TRIGGERD_REPLY__INIT;
    reply.daemons = list;
    for (Process process = PROCESS__INITD; (int)process < PROCESS_COUNT; process++) {
        const struct board_process *posted = &triggerd->board->processes[process];
        DaemonStatus *status = list[reply.n_daemons++] = &statuses[process];
        daemon_status__init(status);
        status->name = bytes_of(process_name(process));
        status->pid = posted->pid;
        status->starts = posted->starts;
        status->started_at = posted->started_at;
        status->serving = posted->serving != 0;
        status->faults = posted->faults;
    }
    daemon_reply(triggerd->daemon, caller, &reply);
}

static void on_reply(void *self, const struct reply *reply) {
    if (reply->from == PROCESS__UEVENTD)
        record_coldboot(self, reply->body);
    if (!report_take_reply(self, reply))
        lanes_take_reply(self, reply);
}

static void end_turn(void *self) {
    struct triggerd *triggerd = self;
    lanes_advance(triggerd);
    report_plan(triggerd);
    triggerd->board->events_waiting = (uint32_t)queue_waiting(triggerd->queue);
    triggerd->board->changes_taken = triggerd->saved.changes_taken;
}

static void on_next_turn(UNUSED void *user) {}

/* A change may have been skipped after two faults. propd's reply comes behind all that it has sent.
 */
static void on_slow_catch_up(void *user) {
    struct triggerd *triggerd = user;
    Empty empty = EMPTY__INIT;
    PropdRequest request = PROPD_REQUEST__INIT;
    request.body_case = PROPD_REQUEST__BODY_PING;
    request.ping = &empty;
    triggerd->catch_up_ping = daemon_request(triggerd->daemon, PROCESS__PROPD, &request);
}

static int load(struct daemon *daemon, void **self, UNUSED struct diag *diag) {
    struct triggerd *triggerd = *self = must_alloc(sizeof(*triggerd));
    triggerd->daemon = daemon;
    triggerd->state = daemon_state(daemon);
    triggerd->board = daemon_board(daemon);
    props_open_from(daemon_fd(daemon, FD_DEV));
    const SavedTriggerd *saved = state_get(triggerd->state, KIND_TRIGGERD, 0,
                                           &saved_triggerd__descriptor, &triggerd->saved_memory);
    triggerd->saved = saved ? *saved : (SavedTriggerd)SAVED_TRIGGERD__INIT;
    triggerd->queue = queue_open(triggerd->state, system_properties);
    triggerd->next_turn = timer_new(daemon, on_next_turn, triggerd);
    triggerd->shutdown_timer = timer_new(daemon, shutdown_on_due, triggerd);
    triggerd->catch_up_timer = timer_new(daemon, on_slow_catch_up, triggerd);
    context_load(triggerd);
    lanes_load(triggerd);
    record_load(triggerd);
    report_load(triggerd);
    return 0;
}

/* Nothing tells which actions have run, so none is run again: only the scripts are read anew. */
static void recover_from_damage(struct triggerd *triggerd) {
    log_warning("the rc files are loaded again; events that were waiting are dropped");
    lane_abandon_step(triggerd->queue_lane);
    queue_drop_all(triggerd->queue);
    triggerd->saved.recovering = true;
    triggerd->saved.has_been_idle = true;
    triggerd->saved.changes_taken = triggerd->board->changes_taken;
    queue_add_built_in(triggerd->queue, QUEUED_EVENT__BUILT_IN__LOAD_SCRIPTS);
}

static int start(void *self, struct diag *diag) {
    struct triggerd *triggerd = self;
    if (state_was_damaged(triggerd->state) && !triggerd->saved.ending) {
        recover_from_damage(triggerd);
    } else if (!triggerd->saved.begun) {
        queue_add_built_in(triggerd->queue, QUEUED_EVENT__BUILT_IN__AWAIT_PROPERTIES);
        queue_add_built_in(triggerd->queue, QUEUED_EVENT__BUILT_IN__LOAD_SCRIPTS);
    }
    triggerd->saved.begun = true;
    triggerd_save(triggerd);
    timer_set(triggerd->shutdown_timer, triggerd->saved.shutdown_due);
    return effects_start(triggerd->daemon, diag);
}

static void describe(void *self, struct buf *out) {
    const struct triggerd *triggerd = self;
    const struct lane *lane;
    message_pack(&triggerd->saved, out);
    message_pack(triggerd->context, out);
    queue_describe(triggerd->queue, out);
    TAILQ_FOREACH (lane, &triggerd->lanes, next)
        message_pack(&lane->saved, out);
}

static void unload(void *self) {
    struct triggerd *triggerd = self;
    while (!LIST_EMPTY(&triggerd->tasks))
        task_free(LIST_FIRST(&triggerd->tasks));
    report_free(triggerd);
    record_free(triggerd);
    lanes_free(triggerd);
    queue_close(triggerd->queue);
    timer_free(triggerd->next_turn);
    timer_free(triggerd->shutdown_timer);
    timer_free(triggerd->catch_up_timer);
    arena_clear(&triggerd->saved_memory);
    arena_clear(&triggerd->context_memory);
    free(triggerd->settlers);
    free(triggerd);
}

static const struct request_rule rules[] = {
    { TRIGGERD_REQUEST__BODY_PING, FROM_ANY_USER | FROM_DAEMONS, false, NULL },
    { TRIGGERD_REQUEST__BODY_DAEMONS, FROM_ANY_USER, false, handle_daemons },
    { TRIGGERD_REQUEST__BODY_SETTLE, FROM_ANY_USER, false, handle_settle },
    { TRIGGERD_REQUEST__BODY_TRIGGER, FROM_ROOT | FROM_SVCD | FROM_UEVENTD, true, handle_trigger },
    { TRIGGERD_REQUEST__BODY_RELOAD, FROM_ROOT, true, handle_reload },
    { TRIGGERD_REQUEST__BODY_EXPLAIN_QUEUE, FROM_ROOT, false, handle_explain_queue },
    { TRIGGERD_REQUEST__BODY_EXPLAIN, FROM_ROOT, false, handle_explain },
    { TRIGGERD_REQUEST__BODY_RECORD, FROM_ROOT, false, handle_record },
    { TRIGGERD_REQUEST__BODY_PROPERTY_CHANGED, FROM_PROPD, false, handle_property_changed },
    { TRIGGERD_REQUEST__BODY_ONRESTART, FROM_SVCD, false, handle_onrestart },
    { TRIGGERD_REQUEST__BODY_POWER, FROM_PROPD | FROM_SVCD | FROM_INITD, false, handle_power },
    { TRIGGERD_REQUEST__BODY_APEX, FROM_PROPD, false, handle_apex },
};

const struct daemon_spec triggerd_spec = {
    .process = PROCESS__TRIGGERD,
    .purpose = "Loads the rc files, keeps the event queue and runs commands.",
    .request_type = &triggerd_request__descriptor,
    .rules = rules,
    .n_rules = ARRAY_LEN(rules),
    .state_version = 1,
    /* A script may write to any file in /proc and /sys, and those check most of the others. */
    .dropped_capabilities = CAPABILITY(KILL) | CAPABILITY(SETUID) | CAPABILITY(SETGID) |
                            CAPABILITY(NET_RAW) | CAPABILITY(NET_BIND_SERVICE) |
                            CAPABILITY(NET_BROADCAST) | CAPABILITY(SYS_PACCT) | CAPABILITY(LEASE) |
                            CAPABILITY(AUDIT_CONTROL) | CAPABILITY(AUDIT_READ),
    .load = load,
    .start = start,
    .on_reply = on_reply,
    .end_turn = end_turn,
    .on_client_gone = on_client_gone,
    .describe = describe,
    .unload = unload,
};
