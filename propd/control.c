/* ctl.* and sys.powerctl, which other daemons carry out. */
#include "base/log.h"
#include "propd/propd.h"
#include "proto/svcd.pb-c.h"
#include "proto/triggerd.pb-c.h"
#include <errno.h>

enum { LAST_VERSION_ANSWERED_AT_ONCE = 29, OBJECT_NAME_LIMIT = 4096 };

static const struct action {
    const char *name;
    ControlService__Verb verb;
    bool has_short_permission; /* ctl.SERVICE, beside ctl.ACTION$SERVICE */
} actions[] = {
    { "start", CONTROL_SERVICE__VERB__START, true },
    { "stop", CONTROL_SERVICE__VERB__STOP, true },
    { "restart", CONTROL_SERVICE__VERB__RESTART, true },
    { "oneshot_on", CONTROL_SERVICE__VERB__ONESHOT_ON, false },
    { "oneshot_off", CONTROL_SERVICE__VERB__ONESHOT_OFF, false },
    { "sigstop_on", CONTROL_SERVICE__VERB__SIGSTOP_ON, false },
    { "sigstop_off", CONTROL_SERVICE__VERB__SIGSTOP_OFF, false },
};

static const struct action *action_named(const char *name) {
    for (size_t i = 0; i < ARRAY_LEN(actions); i++)
        if (text_equal(name, actions[i].name))
            return &actions[i];
    return NULL;
}

static int check_access(const struct propd *propd, const struct set *set, struct diag *diag) {
    const struct action *action = action_named(text_after(set->name, "ctl."));
    OWNED(memory_drop) char *short_name = must_format("ctl.%s", set->value);
    OWNED(memory_drop) char *full_name = must_format("%s$%s", set->name, set->value);
    if (action && action->has_short_permission && access_check(propd, set, short_name, diag) == 0)
        return 0;
    return access_check(propd, set, full_name, diag);
}

static uint64_t ask_svcd(struct propd *propd, const struct set *set, const struct action *action,
                         bool by_interface) {
    OWNED(buf_clear) struct buf cause = { 0 };
    buf_format(&cause, "%s from ", set->name);
    describe_setter(set, &cause);
    ControlService control = CONTROL_SERVICE__INIT;
    control.verb = action->verb;
    control.name = bytes_of(set->value);
    control.by_interface = by_interface;
    control.cause = bytes_of_span(buf_span(&cause));
    SvcdRequest request = SVCD_REQUEST__INIT;
    request.body_case = SVCD_REQUEST__BODY_CONTROL;
    request.control = &control;
    return daemon_request(propd->daemon, PROCESS__SVCD, &request);
}

static uint64_t ask_for_apex(struct propd *propd, const struct set *set) {
    ApexRequest apex = APEX_REQUEST__INIT;
    apex.module = bytes_of(set->value);
    apex.unload = text_equal(set->name, "ctl.apex_unload");
    TriggerdRequest request = TRIGGERD_REQUEST__INIT;
    request.body_case = TRIGGERD_REQUEST__BODY_APEX;
    request.apex = &apex;
    return daemon_request(propd->daemon, PROCESS__TRIGGERD, &request);
}

static void await_outcome(struct propd *propd, const struct set *set, uint64_t request) {
    struct set waiting = *set;
    /* Old vendor programs ask from places where they would deadlock on a late answer. */
    if (set->connection && propd->progress->vendor_version <= LAST_VERSION_ANSWERED_AT_ONCE) {
        set_answer(propd, set, 0, NULL);
        waiting.connection = 0;
    }
    set_save(propd, KIND_FORWARDED, request, &waiting, (WaitingSet)WAITING_SET__INIT);
    propd->n_forwarded++;
}

int control_forward(struct propd *propd, const struct set *set, struct diag *diag) {
    const char *on_interface = text_after(set->name, "ctl.interface_");
    const struct action *action =
        action_named(on_interface ? on_interface : text_after(set->name, "ctl."));
    int r = check_access(propd, set, diag);
    if (r < 0)
        return r;
    if (!action && !text_equal(set->name, "ctl.apex_load") &&
        !text_equal(set->name, "ctl.apex_unload"))
        return diag_fail(diag, -EINVAL,
                         "%.200s is no action: try ctl.start, ctl.stop or ctl.restart", set->name);
    if (strlen(set->value) > OBJECT_NAME_LIMIT)
        return diag_fail(diag, -EINVAL, "the value of %s has %zu bytes, and the limit is %d",
                         set->name, strlen(set->value), OBJECT_NAME_LIMIT);
    if (propd->progress->shutting_down && !text_equal(set->name, "ctl.stop"))
        return diag_fail(diag, -ESHUTDOWN, "no %s: the system is shutting down", set->name);
    if (propd->n_forwarded >= WAITING_LIMIT)
        return diag_fail(diag, -ENOBUFS, "no %s: the limit of %d ctl. requests are waiting",
                         set->name, WAITING_LIMIT);
    if (propd->progress->shutting_down)
        set_answer(propd, set, 0, NULL);
    else
        await_outcome(propd, set,
                      action ? ask_svcd(propd, set, action, on_interface)
                             : ask_for_apex(propd, set));
    return 0;
}

void control_on_reply(struct propd *propd, const struct reply *reply) {
    OWNED(arena_clear) struct arena arena = { 0 };
    const WaitingSet *saved =
        state_get(propd->state, KIND_FORWARDED, reply->id, &waiting_set__descriptor, &arena);
    if (!saved)
        return;
    struct set set = set_restore(saved);
    state_delete(propd->state, KIND_FORWARDED, reply->id);
    propd->n_forwarded--;
    set_answer(propd, &set, reply->error, reply->reason);
}

int control_power(struct propd *propd, const struct set *set, struct diag *diag) {
    int r = prop_power_check(set->value, diag);
    if (r == -EOPNOTSUPP)
        return -EINVAL;
    OWNED(buf_clear) struct buf cause = { 0 };
    buf_add_text(&cause, "sys.powerctl from ");
    describe_setter(set, &cause);
    if (r < 0) { /* Android answers with success. Stored, it would look like a shutdown. */
        log_warning("ignoring %s: %s", buf_text(&cause), diag->text);
        set_answer(propd, set, 0, NULL);
        return 0;
    }
    PowerRequest power = POWER_REQUEST__INIT;
    power.value = bytes_of(set->value);
    power.cause = bytes_of_span(buf_span(&cause));
    TriggerdRequest request = TRIGGERD_REQUEST__INIT;
    request.body_case = TRIGGERD_REQUEST__BODY_POWER;
    request.power = &power;
    daemon_notify(propd->daemon, PROCESS__TRIGGERD, &request);
    /* Programs read it to learn why the system ends. A full store must not hold that up. */
    if (change_make(propd, set, CHANGE_ADMITTED | CHANGE_STORE | CHANGE_ANSWER, diag) < 0)
        set_answer(propd, set, 0, NULL);
    return 0;
}
