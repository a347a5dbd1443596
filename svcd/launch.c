#include "launch.h"
#include "base/clock.h"
#include "base/log.h"
#include "base/number.h"
#include "control.h"
#include "history.h"
#include "output.h"
#include "props/props.h"
#include "proto/triggerd.pb-c.h"
#include "rc/expand.h"
#include "state/crash_point.h"
#include "table.h"
#include "waiters.h"
#include <errno.h>
#include <inttypes.h>

/* A large class is launched over many turns, so that clients are served in between. */
enum { CLASS_LAUNCHES_PER_TURN = 32 };

static void read_property(UNUSED void *user, const char *name, struct buf *value) {
    struct prop_value copy;
    buf_add_text(value, props_get_or(name, "", &copy));
}

char **expand_arguments(const ServiceDef *def, struct arena *arena, struct diag *diag) {
    static const struct rc_properties properties = { .get = read_property };
    char **argv;
    int r = rc_expand_words(def->n_argv, def->argv, &properties, def->legacy, arena, &argv, diag);
    return r < 0 ? NULL : argv;
}

static char **literal_arguments(const ServiceDef *def, struct arena *arena) {
    char **argv = arena_alloc(arena, (def->n_argv + 1) * sizeof(*argv));
    return memcpy(argv, def->argv, def->n_argv * sizeof(*argv));
}

static const char *cgroup_name(const struct service *service, const ServiceDef *def,
                               struct arena *arena) {
    bool plain_name = !service_has(service, FLAG_TEMPORARY) && !strchr(service->name, '/');
    return arena_format(arena, "uid_%u/%.100s.%" PRIu64, def->uid,
                        plain_name ? service->name : "exec", service->state.launch);
}

const char *service_cgroup(const struct service *service, const ServiceDef *def,
                           struct arena *arena) {
    bool has_one = slot_of(service->svcd, service->id)->flags & (SLOT_IN_CGROUP | SLOT_IN_MEMCG);
    return has_one && !service_has(service, FLAG_LOST) ? cgroup_name(service, def, arena) : NULL;
}

static int64_t memory_limit(const ServiceDef *def) {
    struct prop_value copy;
    uint64_t limit = def->memcg_limit_bytes ? (uint64_t)def->memcg_limit_bytes->value : UINT64_MAX;
    uint64_t other;
    if (def->memcg_limit_percent &&
        !__builtin_mul_overflow(effects_memory_size() / 100, def->memcg_limit_percent->value,
                                &other) &&
        other < limit)
        limit = other;
    if (*def->memcg_limit_property &&
        parse_uint(props_get_or(def->memcg_limit_property, "", &copy), INT64_MAX, &other) == 0)
        limit = other;
    return limit > INT64_MAX ? -1 : (int64_t)limit;
}

static const char *console_path(const ServiceDef *def, struct arena *arena) {
    struct prop_value copy;
    if (!def->console)
        return NULL;
    if (*def->console_path)
        return def->console_path;
    return arena_format(arena, "/dev/%s", props_get_or("ro.boot.console", "console", &copy));
}

static int make_process(struct service *service, const ServiceDef *def, struct arena *arena,
                        struct launch_failure *failure) {
    struct slot *slot = slot_of(service->svcd, service->id);
    slot->pid = 0;
    *slot = (struct slot){ .launch = service->state.launch,
                           .seal = slot_seal(service->name, service->state.launch),
                           .started_at = clock_now() };
    struct prop_value cpuset;
    struct launch launch = {
        .def = def,
        .context = service->svcd->context,
        .argv = service_has(service, FLAG_LITERAL_ARGUMENTS)
                    ? literal_arguments(def, arena)
                    : expand_arguments(def, arena, &failure->diag),
        .slot = slot,
        .output = !def->console && output_begin(service) ? service->id : 0,
        .cgroup = cgroup_name(service, def, arena),
        .console = console_path(def, arena),
        .default_cpuset = def->n_writepid ? props_get_or("ro.cpuset.default", NULL, &cpuset) : NULL,
        .memory_limit = memory_limit(def),
        .oneshot = service_has(service, FLAG_ONESHOT),
        .sigstop = service_has(service, FLAG_SIGSTOP),
        .stand_ins = props_get_bool("ro.splitinit.stand_ins", false),
        .output_is_result = service_has(service, FLAG_WANTS_OUTPUT),
        .first = !service->state.starts,
    };
    if (launch.output)
        slot->flags |= SLOT_CAPTURED;
    crash_point("before spawn");
    int r = effects_launch(&launch, failure);
    crash_point("after spawn");
    if (r < 0)
        output_end(service);
    else if (launch.console && props_equal("ro.boot.serialconsole", "0"))
        service->state.flags |= FLAG_DISABLED;
    return r;
}

void launch_succeeded(struct service *service, const ServiceDef *def) {
    const struct slot *slot = slot_of(service->svcd, service->id);
    if (!service->state.starts && service->svcd->saved.apexes_ready && !def->critical)
        service->state.flags |= FLAG_AFTER_APEXES;
    history_note_failure(service, NULL);
    service_update(service,
                   machine_launched(&service->state, &service->rules, slot->pid, slot->started_at));
    log_info("started %s (pid %d)%s", service->name, slot->pid,
             slot->flags & SLOT_STAND_IN ? " as a stand-in" : "");
    waiters_hear_launch(service);
}

void react_to_failure(const struct service *service, const ServiceDef *def) {
    if (!*def->reboot_on_failure || service->svcd->saved.shutting_down)
        return;
    OWNED(memory_drop)
    char *cause =
        must_format("reboot_on_failure of %.200s (%.400s:%u)", service->name, def->file, def->line);
    PowerRequest power = POWER_REQUEST__INIT;
    power.value = bytes_of(def->reboot_on_failure);
    power.cause = bytes_of(cause);
    TriggerdRequest request = TRIGGERD_REQUEST__INIT;
    request.body_case = TRIGGERD_REQUEST__BODY_POWER;
    request.power = &power;
    daemon_notify(service->svcd->daemon, PROCESS__TRIGGERD, &request);
}

static enum launch_setback setback_of(const struct service *service,
                                      const struct launch_failure *failure) {
    if (failure->kind == START_FAILURE__KIND__SELINUX)
        return SETBACK_ONCE;
    if (failure->kind != START_FAILURE__KIND__NO_RESOURCES)
        return SETBACK_DISABLES;
    /* What the queue would have waited for must not run at some later time. */
    return service_has(service, FLAG_TEMPORARY) || someone_awaits_exit(service) ? SETBACK_ONCE
                                                                                : SETBACK_RETRY;
}

static void launch_failed(struct service *service, const ServiceDef *def,
                          const struct launch_failure *failure) {
    enum launch_setback setback = setback_of(service, failure);
    waiters_hear_no_launch(service, -failure->error, failure->diag.text);
    if (service_has(service, FLAG_TEMPORARY)) {
        service_drop(service);
        return;
    }
    log_error("%s:%u: can't start %s: %s%s", def->file, def->line, service->name,
              failure->diag.text, setback == SETBACK_RETRY ? "; trying again soon" : "");
    history_note_failure(service, failure);
    if (setback == SETBACK_DISABLES)
        history_note_disabled(service, SERVICE_HISTORY__DISABLED_BY__FAILED_START);
    service_update(service, machine_launch_failed(&service->state, setback, clock_now()));
    react_to_failure(service, def);
}

static void launch_nothing(struct service *service) {
    enum news news = NO_NEWS;
    if (!service_has(service, FLAG_DAEMON_UP))
        news = machine_launched(&service->state, &service->rules, 0, clock_now());
    service->state.flags |= FLAG_DAEMON_UP;
    service->state.phase = PHASE_IDLE;
    service->state.due = 0;
    service_update(service, news);
    waiters_hear_launch(service);
}

static void launch_service(struct service *service) {
    struct state *state = service->svcd->state;
    OWNED(arena_clear) struct arena arena = { 0 };
    const ServiceDef *def = service_definition(service, &arena);
    struct launch_failure failure = { .step = "definition", .error = EINVAL };
    int r;
    if (state_take_in_hand(state, HAND_COMMAND, service->state.launch) >= STRIKES_TO_SKIP) {
        r = diag_fail(&failure.diag, -EINVAL, "svcd faulted twice while starting it");
    } else if (*def->refusal) {
        failure.kind = START_FAILURE__KIND__BAD_DEFINITION;
        r = diag_fail(&failure.diag, -EINVAL, "%s", def->refusal);
    } else {
        r = make_process(service, def, &arena, &failure);
    }
    state_put_down(state, HAND_COMMAND);
    if (r < 0)
        launch_failed(service, def, &failure);
    else
        launch_succeeded(service, def);
}

static void launch_some(struct svcd *svcd, struct id_queue *queue, size_t most) {
    for (uint32_t id; most && (id = id_queue_take(queue));) {
        struct service *service = service_with_id(svcd, id);
        if (!service || service->state.phase != PHASE_LAUNCHING)
            continue;
        most--;
        if (service_is_daemon(service))
            launch_nothing(service);
        else
            launch_service(service);
    }
}

static void send_signal(struct service *service) {
    OWNED(arena_clear) struct arena arena = { 0 };
    const char *cgroup = service_cgroup(service, service_started_with(service, &arena), &arena);
    crash_point("before signal");
    effects_signal(service->state.pid, cgroup, service->state.signal_owed);
    crash_point("after signal");
    service->state.signal_owed = 0;
    service_update(service, NO_NEWS);
}

void pay_debts(struct svcd *svcd) {
    bool launching_class = svcd->launching_class && svcd->class_launches.count;
    svcd->launching_class = false;
    if (!svcd->slots_to_wipe.count && !svcd->signals.count && !svcd->launches.count &&
        !launching_class)
        return;
    waiters_flush(svcd);
    state_commit(svcd->state);

    for (uint32_t id; (id = id_queue_take(&svcd->slots_to_wipe));)
        slot_of(svcd, id)->pid = 0;
    for (uint32_t id; (id = id_queue_take(&svcd->signals));) {
        struct service *service = service_with_id(svcd, id);
        if (service && service->state.signal_owed)
            send_signal(service);
    }
    launch_some(svcd, &svcd->launches, SIZE_MAX);
    if (launching_class)
        launch_some(svcd, &svcd->class_launches, CLASS_LAUNCHES_PER_TURN);
    if (svcd->class_launches.count)
        timer_set(svcd->class_timer, clock_now());
    else
        effects_rest();
}
