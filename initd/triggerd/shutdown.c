/* shutdown.c: from sys.powerctl to initd's last step. The sequence is a series of steps in the
 * queue, so it survives a restart like any other, and each step has a time limit. */
#include "base/clock.h"
#include "base/log.h"
#include "props/props.h"
#include "props/rules.h"
#include "triggerd/effects.h"
#include "triggerd/lanes.h"
#include "triggerd/task.h"
#include <errno.h>

enum { USUAL_SECONDS = 6, THERMAL_SECONDS = 3, LONGEST_SECONDS = 24 * 60 * 60 };
/* Longer than it takes initd to replace a daemon that hangs. */
#define REPLY_PATIENCE (15 * NS_PER_S)

static uint64_t property_seconds(const char *name, int64_t fallback) {
    int64_t seconds = props_get_int(name, fallback);
    return (uint64_t)(seconds < 0 || seconds > LONGEST_SECONDS ? fallback : seconds) * NS_PER_S;
}

static uint64_t shutdown_timeout(const char *value) {
    uint64_t timeout = property_seconds("ro.build.shutdown_timeout", USUAL_SECONDS);
    bool hurry =
        prop_power_begins_with(value, "shutdown,thermal") && timeout > THERMAL_SECONDS * NS_PER_S;
    return hurry ? THERMAL_SECONDS * NS_PER_S : timeout;
}

static uint64_t watchdog_timeout(const struct triggerd *triggerd) {
    return property_seconds("ro.build.shutdown.watchdog.timeout",
                            triggerd->board->system == SYSTEM_DEVICE ? 300 : 60);
}

/* The option that recovery needs to serve this request, or NULL. */
static const char *recovery_option(const char *value) {
    if (prop_power_begins_with(value, "reboot,fastboot") &&
        props_get_bool("ro.boot.dynamic_partitions", false))
        return "--fastboot";
    if (prop_power_begins_with(value, "reboot,sideload"))
        return "--sideload";
    return prop_power_begins_with(value, "reboot,sideload-auto-reboot") ? "--sideload_auto_reboot"
                                                                        : NULL;
}

static const char *reboot_target(const char *value, struct arena *arena) {
    const char *words = text_after(value, "reboot,");
    if (!words || *words == ',')
        return "";
    char *target = arena_copy(arena, words), *gap = strstr(target, ",,");
    if (gap)
        *gap = '\0';
    else if (*target && target[strlen(target) - 1] == ',')
        target[strlen(target) - 1] = '\0';
    const char *more = strchrnul(target, ',');
    if (recovery_option(value))
        return arena_format(arena, "recovery%s", more);
    return prop_power_begins_with(target, "fastboot") ? arena_format(arena, "bootloader%s", more)
                                                      : target;
}

static void tell_initd(struct triggerd *triggerd, InitdRequest__BodyCase what) {
    InitdRequest request = INITD_REQUEST__INIT;
    request.body_case = what;
    request.end_system = triggerd->saved.ending;
    daemon_notify(triggerd->daemon, PROCESS__INITD, &request);
}

static void tell_daemons(struct triggerd *triggerd) {
    Empty empty = EMPTY__INIT;
    PropdRequest to_propd = PROPD_REQUEST__INIT;
    to_propd.body_case = PROPD_REQUEST__BODY_BEGIN_SHUTDOWN;
    to_propd.begin_shutdown = &empty;
    SvcdRequest to_svcd = SVCD_REQUEST__INIT;
    to_svcd.body_case = SVCD_REQUEST__BODY_BEGIN_SHUTDOWN;
    to_svcd.begin_shutdown = &empty;
    tell_initd(triggerd, INITD_REQUEST__BODY_BEGIN_SHUTDOWN);
    daemon_notify(triggerd->daemon, PROCESS__PROPD, &to_propd);
    daemon_notify(triggerd->daemon, PROCESS__SVCD, &to_svcd);
}

static void queue_sequence(struct triggerd *triggerd) {
    struct queue *queue = triggerd->queue;
    lanes_cancel_others(triggerd, "the system is shutting down");
    lane_abandon_step(triggerd->queue_lane);
    queue_drop_all(queue);
    queue_add_built_in(queue, QUEUED_EVENT__BUILT_IN__PREPARE_SHUTDOWN);
    queue_trigger(queue, "shutdown", false);
    queue_add_built_in(queue, QUEUED_EVENT__BUILT_IN__STOP_SERVICES);
    queue_add_built_in(queue, QUEUED_EVENT__BUILT_IN__RELEASE_VOLUMES);
    queue_add_built_in(queue, QUEUED_EVENT__BUILT_IN__STOP_SPARED_SERVICES);
    queue_add_built_in(queue, QUEUED_EVENT__BUILT_IN__UNMOUNT);
    queue_add_built_in(queue, QUEUED_EVENT__BUILT_IN__END_SYSTEM);
}

int shutdown_request(struct triggerd *triggerd, const char *value, const char *cause,
                     struct diag *diag) {
    bool reboot = prop_power_begins_with(value, "reboot");
    int r = prop_power_check(value, diag);
    if (r < 0 || triggerd->saved.ending)
        return r;

    log_info("%s, asked for by %s", value, *cause ? cause : "sys.powerctl");
    struct arena *memory = &triggerd->saved_memory;
    bool warm = prop_power_begins_with(value, "shutdown,thermal") &&
                props_get_bool("ro.thermal_warmreset", false);
    triggerd->saved.power_value = arena_copy(memory, value);
    Ending *ending = triggerd->saved.ending = message_new(&ending__descriptor, memory);
    ending->reboot = reboot || warm;
    ending->target = bytes_of(warm ? triggerd->saved.power_value : reboot_target(value, memory));
    ending->deadline = clock_now() + shutdown_timeout(value) + watchdog_timeout(triggerd);
    triggerd_save(triggerd);
    tell_daemons(triggerd);
    queue_sequence(triggerd);
    return 0;
}

static void allow(struct triggerd *triggerd, uint64_t time) {
    triggerd->saved.shutdown_due = time ? clock_now() + time : 0;
    timer_set(triggerd->shutdown_timer, triggerd->saved.shutdown_due);
    triggerd_save(triggerd);
}

void shutdown_on_due(void *user) {
    struct triggerd *triggerd = user;
    const struct queue_step *step = queue_peek(triggerd->queue);
    OWNED(buf_clear) struct buf what = { 0 };
    if (step && step->kind == STEP_COMMAND)
        buf_format(&what, "%s:%u", step->action->file, step->command->line);
    else if (step)
        queue_format_event(step->event, &what);
    log_warning("%s: out of time, and the shutdown goes on without it", buf_text(&what));
    lanes_cancel_others(triggerd, "the system is shutting down");
    lane_abandon_step(triggerd->queue_lane);
    queue_finish_event(triggerd->queue);
    allow(triggerd, REPLY_PATIENCE);
}

static int prepare_device(struct task *task, struct diag *diag) {
    const char *value = task->command.argv[0], *target = task->command.argv[1];
    static const char *const own_reasons[] = { "reboot,recovery", "reboot,bootloader",
                                               "reboot,cold", "reboot,hard", "reboot,warm" };
    const char *reason = value;
    for (size_t i = 0; i < ARRAY_LEN(own_reasons); i++)
        if (prop_power_begins_with(value, own_reasons[i]))
            reason = text_after(value, "reboot,");
    int error = 0;
    if (prop_power_begins_with(target, "bootloader"))
        error = effect_tell_bootloader("bootonce-bootloader", NULL, diag);
    else if (prop_power_begins_with(target, "recovery"))
        error = effect_tell_bootloader("boot-recovery", recovery_option(value), diag);
    else if (strstr(target, "quiescent"))
        error = effect_tell_bootloader("boot-quiescent", NULL, diag);
    /* /data may be read-only or absent by now, which is no reason to complain. */
    struct diag ignored;
    (void)command_set_property(&task->command, "persist.sys.boot.reason", reason, &ignored);
    return error;
}

static int shut_down_storage(struct task *task, struct diag *diag) {
    return effect_shut_down_storage(&task->command, task->command.argv[0], diag);
}

static void work_on_device(struct lane *lane, int (*work)(struct task *task, struct diag *diag)) {
    const SavedTriggerd *saved = &lane->triggerd->saved;
    if (lane->triggerd->board->system != SYSTEM_DEVICE)
        return;
    char *const argv[] = { saved->power_value, (char *)bytes_text(saved->ending->target), NULL };
    struct task *task = task_new(lane, argv);
    task->work = work;
    task_start(task);
}

/* vold's own mounts would keep /data busy. */
static int release_volumes(struct task *task, struct diag *diag) {
    static const char *const requests[] = { "abort_fuse", "shutdown" };
    int error = 0;
    for (size_t i = 0; i < ARRAY_LEN(requests); i++) {
        const char *const argv[] = { "/system/bin/vdc", "volume", requests[i], NULL };
        int wait_status;
        int r = command_run_program(&task->command, argv, &wait_status, NULL, diag);
        error = r < 0 ? r : error;
    }
    return error;
}

static void ask_vold(struct lane *lane) {
    if (!props_equal("init.svc.vold", "running"))
        return;
    struct task *task = task_new(lane, NULL);
    task->work = release_volumes;
    task_start(task);
}

static void stop_services(struct lane *lane, uint64_t grace, bool spared_too) {
    StopServices stop = STOP_SERVICES__INIT;
    stop.kill_at = clock_now() + grace;
    stop.spared_too = spared_too;
    stop.blank_screen = prop_power_begins_with(lane->triggerd->saved.power_value, "shutdown");
    SvcdRequest request = SVCD_REQUEST__INIT;
    request.body_case = SVCD_REQUEST__BODY_STOP_ALL;
    request.stop_all = &stop;
    lane_request(lane, PROCESS__SVCD, &request);
    allow(lane->triggerd, grace + REPLY_PATIENCE);
}

int run_shutdown_step(struct lane *lane, QueuedEvent__BuiltIn step, struct diag *diag) {
    struct triggerd *triggerd = lane->triggerd;
    if (!triggerd->saved.ending)
        return diag_fail(diag, -EINVAL, "no shutdown is under way");
    uint64_t timeout = shutdown_timeout(triggerd->saved.power_value);
    uint64_t for_programs =
        timeout > THERMAL_SECONDS * NS_PER_S ? timeout : THERMAL_SECONDS * NS_PER_S;
    if (step == QUEUED_EVENT__BUILT_IN__PREPARE_SHUTDOWN) {
        /* This time also serves the actions of `on shutdown`. */
        allow(triggerd, for_programs);
        work_on_device(lane, prepare_device);
    } else if (step == QUEUED_EVENT__BUILT_IN__RELEASE_VOLUMES) {
        allow(triggerd, for_programs);
        ask_vold(lane);
    } else if (step == QUEUED_EVENT__BUILT_IN__UNMOUNT) {
        allow(triggerd, watchdog_timeout(triggerd) / 2 + NS_PER_S);
        work_on_device(lane, shut_down_storage);
    } else if (step == QUEUED_EVENT__BUILT_IN__END_SYSTEM) {
        allow(triggerd, 0);
        log_flush();
        tell_initd(triggerd, INITD_REQUEST__BODY_END_SYSTEM);
    } else {
        stop_services(lane, timeout / 2, step == QUEUED_EVENT__BUILT_IN__STOP_SPARED_SERVICES);
    }
    return 0;
}
