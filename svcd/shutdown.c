#include "shutdown.h"
#include "base/clock.h"
#include "control.h"
#include "history.h"
#include "props/props.h"
#include "table.h"
#include "waiters.h"
#include <stdlib.h>

/* A process that waits on a dead disk ignores even SIGKILL. */
#define WAIT_AFTER_SIGKILL (2 * NS_PER_S)

enum fate { FATE_STOPPED, FATE_SPARED, FATE_STARTED };

static void begin_shutdown(struct svcd *svcd) {
    svcd->saved.shutting_down = true;
    svcd_save(svcd);
}

void handle_begin_shutdown(void *self, const struct caller *caller, UNUSED const void *request) {
    struct svcd *svcd = self;
    begin_shutdown(svcd);
    daemon_reply(svcd->daemon, caller, NULL);
}

static enum fate fate_of(const struct service *service, bool with_animation, bool blank_screen) {
    static const char *const debugging_services[] = { "logd", "adbd", "tombstoned", "console" };
    OWNED(arena_clear) struct arena arena = { 0 };
    const ServiceDef *def = service_definition(service, &arena);
    if (def->shutdown_critical || text_equal(def->name, "watchdogd"))
        return FATE_STARTED;
    if (blank_screen && !with_animation && text_equal(def->name, "blank_screen"))
        return FATE_STARTED;
    for (size_t i = 0; with_animation && i < def->n_classes; i++)
        if (text_equal(def->classes[i], "animation"))
            return FATE_STARTED;
    for (size_t i = 0; i < ARRAY_LEN(debugging_services); i++)
        if (text_equal(def->name, debugging_services[i]))
            return FATE_SPARED;
    return FATE_STOPPED;
}

static int newest_first(const void *a, const void *b) {
    uint64_t first = (*(struct service *const *)a)->state.launch;
    uint64_t second = (*(struct service *const *)b)->state.launch;
    return (first < second) - (first > second);
}

void handle_stop_all(void *self, const struct caller *caller, const void *request) {
    struct svcd *svcd = self;
    const StopServices *stop = ((const SvcdRequest *)request)->stop_all;
    begin_shutdown(svcd);
    Cause cause = cause_of("shutdown", "");
    bool with_animation = props_get_bool("ro.init.shutdown_animation", false);
    OWNED(memory_drop) struct service **doomed = NULL;
    size_t count = 0;
    for (size_t i = 0; i < svcd->all.count; i++) {
        struct service *service = svcd->all.items[i];
        enum fate fate =
            stop->spared_too ? FATE_STOPPED : fate_of(service, with_animation, stop->blank_screen);
        if (fate == FATE_STARTED && !service_has(service, FLAG_REMOVED))
            service_start(service, &cause);
        else if (fate == FATE_STOPPED && service->state.phase != PHASE_IDLE)
            ARRAY_PUSH(doomed, count, service);
    }
    if (count)
        qsort(doomed, count, sizeof(*doomed), newest_first);
    for (size_t i = 0; i < count; i++) {
        bool was_disabled = service_has(doomed[i], FLAG_DISABLED);
        enum news news = machine_terminate(&doomed[i]->state, stop->kill_at, cause.time);
        service_note_stop(doomed[i], news, &cause, was_disabled);
    }
    uint64_t kill_at = stop->kill_at > cause.time ? stop->kill_at : cause.time;
    wait_until_all_stopped(svcd, caller, kill_at + WAIT_AFTER_SIGKILL);
}
