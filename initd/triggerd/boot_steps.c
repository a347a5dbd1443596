/* boot_steps.c: what a boot does between the scripts' own events. */
#include "base/clock.h"
#include "props/props.h"
#include "proto/ueventd.pb-c.h"
#include "triggerd/config.h"
#include "triggerd/effects.h"
#include "triggerd/lanes.h"
#include "triggerd/task.h"

static void ask_svcd(struct lane *lane, SvcdRequest__BodyCase what) {
    Empty empty = EMPTY__INIT;
    SvcdRequest request = SVCD_REQUEST__INIT;
    request.body_case = what;
    request.ping = &empty;
    lane_request(lane, PROCESS__SVCD, &request);
}

static void await_properties(struct lane *lane) {
    Empty empty = EMPTY__INIT;
    PropdRequest request = PROPD_REQUEST__INIT;
    request.body_case = PROPD_REQUEST__BODY_PING;
    request.ping = &empty;
    effect_mark_booting(lane->triggerd->daemon, true);
    lane_request(lane, PROCESS__PROPD, &request);
}

/* It begins before early-init, which may wait for a node, and is awaited after it. */
static void request_coldboot(struct lane *lane, bool await) {
    Coldboot coldboot = COLDBOOT__INIT;
    coldboot.legacy = lane->triggerd->saved.legacy;
    UeventdRequest request = UEVENTD_REQUEST__INIT;
    request.body_case = UEVENTD_REQUEST__BODY_COLDBOOT;
    request.coldboot = &coldboot;
    if (await)
        lane_request(lane, PROCESS__UEVENTD, &request);
    else
        daemon_notify(lane->triggerd->daemon, PROCESS__UEVENTD, &request);
}

static void publish_coldboot_wait(struct lane *lane) {
    uint64_t waited = clock_now() - lane->triggerd->saved.coldboot_wait_began;
    OWNED(memory_drop) char *text = must_format("%ju", (uintmax_t)(waited / NS_PER_MS));
    request_setprop(lane, "ro.boottime.init.cold_boot_wait", text);
}

static int harden_kernel(UNUSED struct task *task, UNUSED struct diag *diag) {
    effect_harden_kernel();
    return 0;
}

int run_boot_step(struct lane *lane, QueuedEvent__BuiltIn step, UNUSED struct diag *diag) {
    struct triggerd *triggerd = lane->triggerd;
    if (step == QUEUED_EVENT__BUILT_IN__AWAIT_PROPERTIES) {
        await_properties(lane);
    } else if (step == QUEUED_EVENT__BUILT_IN__LOAD_SCRIPTS) {
        if (triggerd->board->system == SYSTEM_DEVICE)
            effect_drop_ramdisk_files();
        config_load_all(lane, LOAD_BOOT);
    } else if (step == QUEUED_EVENT__BUILT_IN__HARDEN_KERNEL) {
        /* A plain Linux system keeps its kernel's own settings. */
        if (triggerd->board->system != SYSTEM_DEVICE || props_equal("ro.build.version.sdk", ""))
            return 0;
        struct task *task = task_new(lane, NULL);
        task->work = harden_kernel;
        task_start(task);
    } else if (step == QUEUED_EVENT__BUILT_IN__SET_UP_CGROUPS) {
        request_coldboot(lane, false);
        ask_svcd(lane, SVCD_REQUEST__BODY_SET_UP_CGROUPS);
    } else if (step == QUEUED_EVENT__BUILT_IN__AWAIT_COLDBOOT) {
        triggerd->saved.coldboot_wait_began = clock_now();
        triggerd_save(triggerd);
        request_coldboot(lane, true);
    } else if (step == QUEUED_EVENT__BUILT_IN__WATCH_KEYCHORDS) {
        publish_coldboot_wait(lane);
        ask_svcd(lane, SVCD_REQUEST__BODY_WATCH_KEYCHORDS);
    } else if (step == QUEUED_EVENT__BUILT_IN__ENABLE_PROPERTY_TRIGGERS) {
        config_watch_properties(lane, 0);
    }
    return 0;
}
