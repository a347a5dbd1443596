#include "recover.h"
#include "base/clock.h"
#include "base/log.h"
#include "exits.h"
#include "launch.h"
#include "table.h"
#include <signal.h>
#include <stdlib.h>

/* Whether the pid can be a service's, as a process or as a zombie. */
static bool is_child_of_init(pid_t pid) {
    struct process_facts process;
    return pid > 1 && effects_inspect(pid, &process) == 0 && process.parent == 1;
}

static void adopt(struct service *service, const struct slot *slot) {
    OWNED(arena_clear) struct arena arena = { 0 };
    service->state.launch = slot->launch;
    service->state.flags &= ~(FLAG_DISABLED | FLAG_RESET);
    launch_succeeded(service, service_definition(service, &arena));
}

/* It stays supervised under a name of its own, until a reload brings its definition back. */
static void adopt_lost(struct svcd *svcd, uint32_t id, const struct slot *slot) {
    OWNED(memory_drop) char *name = must_format("lost %d", slot->pid);
    if (service_named(svcd, name))
        return;
    char *argv[] = { "unknown" };
    ServiceDef def = SERVICE_DEF__INIT;
    def.name = name;
    def.argv = argv;
    def.n_argv = 1;
    log_error("pid %d belongs to a service whose definition is lost", slot->pid);
    adopt(service_add(svcd, &def, id, FLAG_LOST | FLAG_REMOVED), slot);
}

static void recover_service(struct service *service, struct slot *slot, bool damaged) {
    const SavedService *state = &service->state;
    bool sealed =
        slot->seal == slot_seal(service->name, slot->launch) || service_has(service, FLAG_LOST);
    bool slot_is_newer = slot->launch > state->launch ||
                         (slot->launch == state->launch && state->phase == PHASE_LAUNCHING);
    if (sealed && slot_is_newer && slot->pid > 1 && (!damaged || is_child_of_init(slot->pid))) {
        adopt(service, slot);
    } else if (!machine_has_process(state)) {
        slot->pid = 0;
    } else if (sealed && slot->pid == state->pid ? damaged && !is_child_of_init(state->pid)
                                                 : sealed || !is_child_of_init(state->pid)) {
        log_error("the exit of %s (pid %d) was lost with damaged state", service->name, state->pid);
        service_exited(service, SIGKILL, false);
    }
}

static int by_launch(const void *a, const void *b) {
    uint64_t first = (*(struct service *const *)a)->state.launch;
    uint64_t second = (*(struct service *const *)b)->state.launch;
    return (first > second) - (first < second);
}

void recover_services(struct svcd *svcd) {
    bool damaged = state_was_damaged(svcd->state);
    if (svcd->n_ids > highest_slot(svcd) + 1)
        slot_of(svcd, 0)->launch = svcd->n_ids - 1;
    for (uint32_t id = 1; id <= highest_slot(svcd); id++) {
        struct slot *slot = slot_of(svcd, id);
        if (slot->launch > svcd->last_launch && slot->launch < INT64_MAX)
            svcd->last_launch = slot->launch;
        if (service_with_id(svcd, id))
            continue;
        if (damaged && is_child_of_init(slot->pid))
            adopt_lost(svcd, id, slot);
        else
            slot->pid = 0;
    }
    /* In the order of launch, so that the debts are paid, and news published, as they would have
     * been. A copy, since an exit can drop a service. */
    size_t count = svcd->all.count;
    OWNED(memory_drop) struct service **services = must_resize(NULL, count, sizeof(*services));
    for (size_t i = 0; i < count; i++)
        services[i] = svcd->all.items[i];
    qsort(services, count, sizeof(*services), by_launch);
    for (size_t i = 0; i < count; i++) {
        uint32_t id = services[i]->id;
        recover_service(services[i], slot_of(svcd, id), damaged);
        if (service_with_id(svcd, id))
            service_resume(services[i]);
    }
    svcd->launching_class = true;
}
