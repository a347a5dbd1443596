/* The way of one set through the rules, in Android's order. */
#include "base/clock.h"
#include "base/log.h"
#include "base/number.h"
#include "propd/propd.h"
#include <errno.h>

static bool is_from_client(const struct set *set) {
    return set->caller.process == PROCESS__CLIENT;
}

struct set set_of_message(const struct caller *caller, const SetProperty *message) {
    struct set set = { .name = bytes_text(message->name),
                       .value = bytes_text(message->value),
                       .caller = *caller };
    if (is_from_client(&set))
        return set;
    if (message->origin && message->origin->file.len)
        set.place = (struct prop_place){ bytes_text(message->origin->file), message->origin->line };
    if (message->source_context.len)
        set.context = bytes_text(message->source_context);
    return set;
}

void set_save(struct propd *propd, enum record_kind kind, uint64_t id, const struct set *set,
              WaitingSet task) {
    SavedCaller caller = caller_save(&set->caller);
    Origin origin = ORIGIN__INIT;
    origin.file = bytes_of(set->place.file ? set->place.file : "");
    origin.line = set->place.line;
    SetProperty message = SET_PROPERTY__INIT;
    message.name = bytes_of(set->name);
    message.value = bytes_of(set->value);
    message.origin = &origin;
    task.set = &message;
    task.caller = &caller;
    task.connection = set->connection;
    task.program = bytes_of(set->program ? set->program : "");
    state_put(propd->state, kind, id, &task);
}

struct set set_restore(const WaitingSet *saved) {
    static const SetProperty nothing = SET_PROPERTY__INIT;
    struct caller caller = caller_restore(saved->caller);
    struct set set = set_of_message(&caller, saved->set ? saved->set : &nothing);
    set.connection = saved->connection;
    set.program = bytes_text(saved->program);
    return set;
}

void set_answer(struct propd *propd, const struct set *set, int error, const char *reason) {
    /* Only our own callers get the reason, and a denial is the owner's business too. */
    bool worth_a_line = error < 0 && (!set->caller.id || (error == -EACCES && is_from_client(set)));
    if (worth_a_line && (!is_from_client(set) || access_may_log_refusal(propd, set->caller.uid))) {
        OWNED(buf_clear) struct buf setter = { 0 };
        describe_setter(set, &setter);
        log_warning("%s: %s", buf_text(&setter), reason);
    }
    if (set->connection)
        bionic_answer(propd, set->connection, error);
    else if (set->caller.id)
        daemon_answer(propd->daemon, &set->caller, error, reason, NULL);
}

int set_check_value(const struct propd *propd, const char *name, struct span value,
                    struct diag *diag) {
    struct prop_reader *reader = prop_store_reader(propd->store);
    struct prop_value copy;
    int r = prop_type_check(name, prop_reader_type(reader, span_of(name)), (const char *)value.data,
                            diag);
    if (r == 0)
        r = prop_value_check(name, value, diag);
    if (r == 0 && prop_is_read_only(name) && prop_reader_get(reader, name, &copy))
        r = diag_fail(diag, -EROFS, "%.200s is read-only: a ro. name can be set only once", name);
    return r;
}

static bool saves_later(struct propd *propd) {
    struct prop_value copy;
    const char *value = prop_reader_get(prop_store_reader(propd->store),
                                        "ro.property_service.async_persist_writes", &copy);
    return value && text_is_true(value);
}

/* By default the value appears once it is on disk, so a refused set changes nothing. */
static int save(struct propd *propd, const struct set *set, struct diag *diag) {
    WaitingSet task = WAITING_SET__INIT;
    task.reported = set->source == SOURCE_BATCH;
    task.stored = task.reported || (propd->progress->loaded && saves_later(propd));
    int r = change_check_room(propd, set, &(struct prop_write){ 0 }, diag);
    if (r == 0)
        r = queue_add(propd, &propd->disk, set, task, diag);
    if (r == 0 && task.stored)
        r = change_make(propd, set,
                        CHANGE_ADMITTED | CHANGE_STORE | (task.reported ? CHANGE_REPORT : 0), diag);
    return r;
}

static int relabel(struct propd *propd, const struct set *set, struct diag *diag) {
    struct set unanswered = *set;
    unanswered.caller.id = unanswered.connection = 0;
    WaitingSet task = WAITING_SET__INIT;
    task.task = WAITING_SET__TASK__RELABEL;
    int r = change_check_room(propd, set, &(struct prop_write){ 0 }, diag);
    if (r == 0)
        r = queue_add(propd, &propd->relabel, &unanswered, task, diag);
    if (r == 0)
        set_answer(propd, set, 0, NULL);
    return r;
}

static int run(struct propd *propd, const struct set *set, struct span value, struct diag *diag) {
    bool is_text = strlen(set->value) == value.len;
    if (text_after(set->name, "ctl."))
        return is_text ? control_forward(propd, set, diag)
                       : prop_value_check(set->name, value, diag);
    int r = access_check(propd, set, set->name, diag);
    if (r == 0)
        r = set_check_value(propd, set->name, value, diag);
    if (r < 0)
        return r;
    if (text_equal(set->name, "sys.powerctl"))
        return control_power(propd, set, diag);
    if (text_equal(set->name, "selinux.restorecon_recursive") && is_from_client(set) && value.len)
        return relabel(propd, set, diag);
    if (prop_is_persistent(set->name) && set->source != SOURCE_FILES) {
        if (propd->progress->saving)
            return save(propd, set, diag);
        if (!propd->told_of_unsaved)
            log_info("%s is set in memory alone, as is every persistent name until an rc file runs "
                     "load_persist_props",
                     set->name);
        propd->told_of_unsaved = true;
    }
    return change_make(propd, set, CHANGE_ALL, diag);
}

/* The name is read from /proc once for a run of sets. */
static const char *program_of(struct propd *propd, pid_t pid) {
    uint64_t now = clock_now();
    if (pid != propd->last_program.pid || now > propd->last_program.expiry) {
        propd_program_name(pid, propd->last_program.name);
        propd->last_program.pid = pid;
        propd->last_program.expiry = now + NS_PER_S;
    }
    return propd->last_program.name;
}

int set_run(struct propd *propd, const struct set *set, struct span name, struct span value,
            struct diag *diag) {
    int r = prop_name_check(name, diag);
    return r < 0 ? r : run(propd, set, value, diag);
}

void set_handle(struct propd *propd, struct set *set, struct span name, struct span value) {
    struct diag diag;
    if (is_from_client(set))
        set->program = program_of(propd, set->caller.pid);
    int r = set_run(propd, set, name, value, &diag);
    if (r < 0)
        set_answer(propd, set, r, diag.text);
}
