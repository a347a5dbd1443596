/* propd's requests, and its start. */
#include "propd/spec.h"
#include "base/log.h"
#include "propd/propd.h"
#include "state/crash_point.h"
#include <errno.h>
#include <inttypes.h>
#include <linux/capability.h>
#include <stdlib.h>

static void on_set(void *self, const struct caller *caller, const void *request) {
    const SetProperty *message = ((const PropdRequest *)request)->set;
    struct set set = set_of_message(caller, message);
    set_handle(self, &set, bytes_span(message->name), bytes_span(message->value));
}

static void on_set_many(void *self, const struct caller *caller, const void *request) {
    const SetProperties *many = ((const PropdRequest *)request)->set_many;
    SavedCaller saved = caller_save(caller);
    PropertyBatch batch = PROPERTY_BATCH__INIT;
    batch.n_sets = many->n_sets;
    batch.sets = many->sets;
    batch.caller = &saved;
    batch_run(self, &batch);
}

static void on_watch(void *self, const struct caller *caller, const void *request) {
    struct propd *propd = self;
    change_watch(propd, ((const PropdRequest *)request)->watch);
    daemon_reply(propd->daemon, caller, NULL);
}

static void on_await(void *self, const struct caller *caller, const void *request) {
    struct propd *propd = self;
    const AwaitProperty *await = ((const PropdRequest *)request)->await;
    struct set awaited = { .name = bytes_text(await->name),
                           .value = bytes_text(await->value),
                           .caller = *caller };
    struct diag diag;
    if (prop_name_check(bytes_span(await->name), &diag) < 0 ||
        prop_value_check(awaited.name, bytes_span(await->value), &diag) < 0)
        set_answer(propd, &awaited, -EINVAL, diag.text);
    else
        change_await(propd, &awaited);
}

static void queue_load_task(struct propd *propd, const struct caller *caller,
                            WaitingSet__Task kind) {
    struct set nothing = { .name = "", .value = "", .caller = *caller };
    struct diag diag;
    WaitingSet task = WAITING_SET__INIT;
    task.task = kind;
    int r = queue_add(propd, &propd->disk, &nothing, task, &diag);
    if (r < 0)
        set_answer(propd, &nothing, r, diag.text);
}

static void on_load_persistent(void *self, const struct caller *caller,
                               UNUSED const void *request) {
    struct propd *propd = self;
    propd->progress->saving = true;
    progress_save(propd);
    queue_load_task(propd, caller, WAITING_SET__TASK__LOAD_PERSISTENT);
}

static void on_load_files(void *self, const struct caller *caller, UNUSED const void *request) {
    queue_load_task(self, caller, WAITING_SET__TASK__LOAD_FILES);
}

static void on_begin_shutdown(void *self, const struct caller *caller, UNUSED const void *request) {
    struct propd *propd = self;
    propd->progress->shutting_down = true;
    progress_save(propd);
    change_cancel_awaits(propd);
    daemon_reply(propd->daemon, caller, NULL);
}

static void on_explain(void *self, const struct caller *caller, const void *request) {
    struct propd *propd = self;
    struct span name = bytes_span(((const PropdRequest *)request)->explain->name);
    struct diag diag;
    if (prop_name_check(name, &diag) < 0)
        daemon_answer(propd->daemon, caller, -EINVAL, diag.text, NULL);
    else if (caller->uid != 0 && propd_has_policy())
        daemon_refuse(propd->daemon, caller, -EACCES,
                      "permission denied: under an SELinux policy, 'explain' is for root");
    else
        change_explain(propd, caller, name);
}

static const struct request_rule rules[] = {
    { PROPD_REQUEST__BODY_PING, FROM_ANY_USER | FROM_INITD | FROM_DAEMONS, false, NULL },
    { PROPD_REQUEST__BODY_SET, FROM_ANY_USER | FROM_INITD | FROM_DAEMONS, true, on_set },
    { PROPD_REQUEST__BODY_SET_MANY, FROM_INITD | FROM_DAEMONS, true, on_set_many },
    { PROPD_REQUEST__BODY_WATCH, FROM_TRIGGERD, true, on_watch },
    { PROPD_REQUEST__BODY_AWAIT, FROM_TRIGGERD, true, on_await },
    { PROPD_REQUEST__BODY_LOAD_PERSISTENT, FROM_TRIGGERD, true, on_load_persistent },
    { PROPD_REQUEST__BODY_LOAD_FILES, FROM_TRIGGERD, true, on_load_files },
    { PROPD_REQUEST__BODY_BEGIN_SHUTDOWN, FROM_TRIGGERD, true, on_begin_shutdown },
    { PROPD_REQUEST__BODY_EXPLAIN, FROM_ANY_USER | FROM_DAEMONS, false, on_explain },
};

static void *saved_or_new(struct propd *propd, enum record_kind kind,
                          const ProtobufCMessageDescriptor *type) {
    void *saved = state_get(propd->state, kind, 0, type, &propd->arena);
    return saved ? saved : message_new(type, &propd->arena);
}

static int load(struct daemon *daemon, void **self, UNUSED struct diag *diag) {
    struct propd *propd = *self = must_alloc(sizeof(*propd));
    propd->daemon = daemon;
    propd->state = daemon_state(daemon);
    propd->progress = saved_or_new(propd, KIND_PROGRESS, &propd_progress__descriptor);
    propd->grants = saved_or_new(propd, KIND_GRANTS, &property_grants__descriptor);
    free(state_ids(propd->state, KIND_FORWARDED, &propd->n_forwarded));
    queue_load(propd, &propd->disk, KIND_DISK_TASK);
    queue_load(propd, &propd->relabel, KIND_RELABEL_TASK);
    change_load(propd);
    return 0;
}

static int open_store(struct propd *propd, struct diag *diag) {
    int dev = daemon_fd(propd->daemon, FD_DEV);
    /* Processes have the store mapped, so it must outlive even the record that it exists. */
    bool expected = dev >= 0 && (propd->progress->booted || state_was_damaged(propd->state));
    if (expected && prop_store_open(dev, &propd->store, diag) < 0)
        log_error("%s; the properties start afresh", diag->text);
    int r = propd->store ? 0 : boot_make_store(propd, diag);
    if (r < 0)
        return r;
    if (!propd->progress->booted) {
        propd->progress->booted = true;
        progress_save(propd);
        state_commit(propd->state);
    }
    crash_point("before publishing the store");
#ifdef SPLITINIT_CRASH_POINTS
    prop_store_trace(propd->store, crash_point_pass);
#endif
    return prop_store_publish(propd->store, diag);
}

static void finish_what_was_begun(struct propd *propd) {
    if (state_take_in_hand(propd->state, HAND_COMMAND, KIND_INTENT) >= STRIKES_TO_SKIP) {
        log_error("skipping a set: it was in hand at two faults in a row");
        state_delete(propd->state, KIND_INTENT, 0);
    }
    change_finish_intent(propd);
    state_put_down(propd->state, HAND_COMMAND);
    batch_resume(propd);
}

static int start(void *self, struct diag *diag) {
    struct propd *propd = self;
    struct board *board = daemon_board(propd->daemon);
    if (propd->progress->changes < board->changes_reported)
        propd->progress->changes = board->changes_reported;
    board->changes_reported = propd->progress->changes;
    bionic_listen(propd);
    int r = open_store(propd, diag);
    if (r == 0)
        finish_what_was_begun(propd);
    return r;
}

static void on_reply(void *self, const struct reply *reply) {
    control_on_reply(self, reply);
}

static void end_turn(void *self) {
    struct propd *propd = self;
    queue_pump(propd, &propd->disk);
    queue_pump(propd, &propd->relabel);
}

static void describe(void *self, struct buf *out) {
    const struct propd *propd = self;
    const PropdProgress *progress = propd->progress;
    buf_format(out, "booted %d, vendor %u, changes %" PRIu64 ", saving %d, loaded %d, ending %d\n",
               progress->booted, progress->vendor_version, progress->changes, progress->saving,
               progress->loaded, progress->shutting_down);
    buf_format(out, "%zu grants, %zu watched, %zu awaited, %zu forwarded\n",
               propd->grants->n_grants, propd->watched.count, propd->n_awaited, propd->n_forwarded);
    buf_format(out, "%" PRIu64 " disk tasks, %" PRIu64 " relabel tasks\n",
               propd->disk.end - propd->disk.first, propd->relabel.end - propd->relabel.first);
}

static void unload(void *self) {
    struct propd *propd = self;
    bionic_unload(propd);
    queue_unload(&propd->disk);
    queue_unload(&propd->relabel);
    change_unload(propd);
    prop_store_close(propd->store);
    arena_clear(&propd->arena);
    free(propd);
}

const struct daemon_spec propd_spec = {
    .process = PROCESS__PROPD,
    .purpose = "Keeps the system's properties.",
    .request_type = &propd_request__descriptor,
    .rules = rules,
    .n_rules = ARRAY_LEN(rules),
    .state_version = 1,
    /* It writes its store's read-only files, and relabels other users' files. */
    .dropped_capabilities =
        ~(CAPABILITY(DAC_OVERRIDE) | CAPABILITY(DAC_READ_SEARCH) | CAPABILITY(FOWNER)),
    .load = load,
    .start = start,
    .on_reply = on_reply,
    .end_turn = end_turn,
    .describe = describe,
    .unload = unload,
};
