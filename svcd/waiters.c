#include "waiters.h"
#include "base/clock.h"
#include "base/log.h"
#include "publish.h"
#include "table.h"
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

/* Nothing tells svcd of an exec, so while someone waits for one it looks, ever less often. */
#define FIRST_LOOK NS_PER_MS
#define LONGEST_LOOK (250 * NS_PER_MS)

struct waiter {
    struct waiter *next;
    struct arena arena;
    SavedWaiter *saved;
    uint64_t id;
    bool changed;
};

struct waiters {
    struct waiter *first, **end;
    uint64_t last_id;
    struct timer *timer;
};

static struct waiter *append(struct waiters *waiters, uint64_t id) {
    struct waiter *waiter = must_alloc(sizeof(*waiter));
    waiter->id = waiters->last_id = id;
    *waiters->end = waiter;
    waiters->end = &waiter->next;
    return waiter;
}

static void take_out(struct waiters *waiters, struct waiter **link) {
    struct waiter *waiter = *link;
    *link = waiter->next;
    if (!*link)
        waiters->end = link;
    arena_clear(&waiter->arena);
    free(waiter);
}

/* The end of the turn does the work. */
static void look_again(UNUSED void *user) {}

struct waiters *waiters_load(struct svcd *svcd) {
    struct waiters *waiters = must_alloc(sizeof(*waiters));
    waiters->end = &waiters->first;
    size_t count;
    OWNED(memory_drop) uint64_t *ids = state_ids(svcd->state, RECORD_WAITER, &count);
    for (size_t i = 0; i < count; i++) {
        struct waiter **link = waiters->end, *waiter = append(waiters, ids[i]);
        waiter->saved = state_get(svcd->state, RECORD_WAITER, ids[i], &saved_waiter__descriptor,
                                  &waiter->arena);
        if (!waiter->saved || !waiter->saved->caller)
            take_out(waiters, link);
    }
    return waiters;
}

void waiters_free(struct waiters *waiters) {
    while (waiters->first)
        take_out(waiters, &waiters->first);
    timer_free(waiters->timer);
    free(waiters);
}

void waiters_describe(const struct waiters *waiters, struct buf *out) {
    for (const struct waiter *waiter = waiters->first; waiter; waiter = waiter->next) {
        const SavedWaiter *saved = waiter->saved;
        buf_format(out, "waiter %d:%" PRIx64 " goal=%d service=%u error=%d barrier=%" PRIx64 "\n",
                   (int)saved->caller->process, saved->caller->id, (int)saved->goal, saved->service,
                   saved->error, saved->barrier);
    }
}

static SavedWaiter *add_waiter(struct svcd *svcd, const struct caller *caller,
                               SavedWaiter__Goal goal) {
    struct waiter *waiter = append(svcd->waiters, svcd->waiters->last_id + 1);
    waiter->changed = true;
    waiter->saved = message_new(&saved_waiter__descriptor, &waiter->arena);
    waiter->saved->caller = arena_alloc(&waiter->arena, sizeof(SavedCaller));
    *waiter->saved->caller = caller_save(caller);
    waiter->saved->goal = goal;
    return waiter->saved;
}

void wait_for(struct svcd *svcd, const struct caller *caller, SavedWaiter__Goal goal,
              const struct service *service) {
    SavedWaiter *saved = add_waiter(svcd, caller, goal);
    if (service) {
        saved->service = service->id;
        saved->launch = service->state.launch + (service->state.phase == PHASE_STOPPING);
    }
}

void wait_until_all_stopped(struct svcd *svcd, const struct caller *caller, uint64_t deadline) {
    add_waiter(svcd, caller, GOAL_ALL_STOPPED)->deadline = deadline;
}

static struct waiter *next_for(const struct service *service, const struct waiter *after) {
    struct waiter *waiter = after ? after->next : service->svcd->waiters->first;
    while (waiter && waiter->saved->service != service->id)
        waiter = waiter->next;
    return waiter;
}

bool someone_awaits_exit(const struct service *service) {
    for (const struct waiter *waiter = NULL; (waiter = next_for(service, waiter));)
        if (waiter->saved->goal == GOAL_EXITED)
            return true;
    return false;
}

static void conclude(struct waiter *waiter, int error, const char *reason) {
    waiter->saved->goal = GOAL_STORED;
    waiter->saved->service = 0;
    waiter->saved->error = error;
    waiter->saved->reason = bytes_of(arena_copy(&waiter->arena, reason));
    waiter->changed = true;
}

static void conclude_with_error(struct waiter *waiter, const struct service *service, int error,
                                const char *reason) {
    conclude(waiter, error, arena_format(&waiter->arena, "%.200s: %s", service->name, reason));
}

void waiters_hear_launch(const struct service *service) {
    for (struct waiter *waiter = NULL; (waiter = next_for(service, waiter));)
        if (waiter->saved->goal == GOAL_LAUNCHED || !machine_has_process(&service->state))
            conclude(waiter, 0, "");
}

void waiters_hear_no_launch(const struct service *service, int error, const char *reason) {
    for (struct waiter *waiter = NULL; (waiter = next_for(service, waiter));)
        conclude_with_error(waiter, service, error, reason);
}

void waiters_hear_exit(const struct service *service, int wait_status,
                       const struct launch_failure *failure, struct span output) {
    for (struct waiter *waiter = NULL; (waiter = next_for(service, waiter));) {
        SavedWaiter *saved = waiter->saved;
        if (saved->goal == GOAL_PROGRAM_RUNS && saved->launch > service->state.launch)
            continue;
        if (saved->goal == GOAL_EXITED) {
            saved->wait_status = wait_status;
            saved->output.data = (uint8_t *)arena_copy_span(&waiter->arena, output);
            saved->output.len = output.len;
        }
        if (failure && saved->goal != GOAL_GONE)
            conclude_with_error(waiter, service, -failure->error, failure->diag.text);
        else
            conclude(waiter, 0, "");
    }
}

static void answer(struct svcd *svcd, struct waiter **link) {
    const SavedWaiter *saved = (*link)->saved;
    struct caller caller = caller_restore(saved->caller);
    SvcdReply reply = SVCD_REPLY__INIT;
    reply.wait_status = saved->wait_status;
    reply.output = saved->output;
    daemon_answer(svcd->daemon, &caller, saved->error, bytes_text(saved->reason), &reply);
    state_delete(svcd->state, RECORD_WAITER, (*link)->id);
    take_out(svcd->waiters, link);
}

void waiters_hear_barrier(struct svcd *svcd, uint64_t id) {
    publish_barrier_passed(svcd, id);
    for (struct waiter **link = &svcd->waiters->first; *link;) {
        if ((*link)->saved->barrier == id)
            answer(svcd, link);
        else
            link = &(*link)->next;
    }
}

void waiters_forget_client(struct svcd *svcd, const struct caller *caller) {
    for (struct waiter *waiter = svcd->waiters->first; waiter; waiter = waiter->next) {
        const SavedCaller *saved = waiter->saved->caller;
        if (saved->process == caller->process && saved->id == caller->id &&
            saved->uid == caller->uid && waiter->saved->goal != GOAL_STORED)
            conclude(waiter, -ECANCELED, "the client stopped waiting");
    }
}

static bool program_runs(const struct service *service) {
    const struct slot *slot = slot_of(service->svcd, service->id);
    struct process_facts process;
    if (slot->step == STEP_DONE)
        return !slot->error;
    /* Without /proc, reaching the exec has to do. */
    return slot->step == STEP_EXEC &&
           (effects_inspect(service->state.pid, &process) < 0 || process.has_executed) &&
           !slot->error;
}

/* These two return when to look again, or 0. */
static uint64_t review_service_goal(struct svcd *svcd, struct waiter *waiter) {
    const SavedWaiter *saved = waiter->saved;
    const struct service *service = service_with_id(svcd, saved->service);
    if (!service) {
        conclude(waiter, -ENOENT, "the service is no longer defined");
    } else if (service->state.phase == PHASE_IDLE ||
               (service->state.phase == PHASE_RESTARTING && svcd->saved.shutting_down)) {
        conclude_with_error(waiter, service, -ECANCELED, "it was stopped first");
    } else if (saved->goal == GOAL_PROGRAM_RUNS && service->state.phase == PHASE_RUNNING) {
        uint64_t now = clock_now(), delay = FIRST_LOOK + (now - service->state.started_at) / 2;
        if (!program_runs(service))
            return now + (delay < LONGEST_LOOK ? delay : LONGEST_LOOK);
        conclude(waiter, 0, "");
    }
    return 0;
}

static uint64_t review_goal(struct svcd *svcd, struct waiter *waiter) {
    switch (waiter->saved->goal) {
    case GOAL_STORED:
        return 0;
    case GOAL_CLASS_LAUNCHED:
        if (!svcd->class_launches.count)
            conclude(waiter, 0, "");
        return 0;
    case GOAL_ALL_STOPPED:
        if (svcd->n_stopping && clock_now() < waiter->saved->deadline)
            return waiter->saved->deadline;
        if (svcd->n_stopping)
            log_warning("%zu services have outlived SIGKILL", svcd->n_stopping);
        conclude(waiter, 0, "");
        return 0;
    default:
        return review_service_goal(svcd, waiter);
    }
}

void waiters_flush(struct svcd *svcd) {
    struct waiters *waiters = svcd->waiters;
    uint64_t next_look = 0;
    for (struct waiter **link = &waiters->first; *link;) {
        struct waiter *waiter = *link;
        SavedWaiter *saved = waiter->saved;
        uint64_t look = review_goal(svcd, waiter);
        if (look && (!next_look || look < next_look))
            next_look = look;
        if (saved->goal == GOAL_STORED && !saved->barrier) {
            saved->barrier = publish_barrier(svcd);
            waiter->changed = true;
            if (!saved->barrier) {
                answer(svcd, link);
                continue;
            }
        }
        if (waiter->changed)
            state_put(svcd->state, RECORD_WAITER, waiter->id, saved);
        waiter->changed = false;
        link = &waiter->next;
    }
    publish_flush(svcd);
    if (next_look && !waiters->timer)
        waiters->timer = timer_new(svcd->daemon, look_again, NULL);
    if (waiters->timer)
        timer_set(waiters->timer, next_look);
}
