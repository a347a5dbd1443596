#include "daemon/worker.h"
#include "propd/work.h"
#include <errno.h>
#include <stdlib.h>

int queue_add(struct propd *propd, struct queue *queue, const struct set *set, WaitingSet task,
              struct diag *diag) {
    if (set->caller.process == PROCESS__CLIENT && queue->end - queue->first >= WAITING_LIMIT)
        return diag_fail(diag, -ENOBUFS, "the limit of %d sets are waiting for the disk: no %s",
                         WAITING_LIMIT, set->name);
    set_save(propd, queue->kind, queue->end++, set, task);
    return 0;
}

void queue_load(struct propd *propd, struct queue *queue, enum record_kind kind) {
    size_t count;
    OWNED(memory_drop) uint64_t *ids = state_ids(propd->state, kind, &count);
    *queue = (struct queue){ .kind = kind };
    /* Only damage leaves a gap, and a search across a wide one would never end. */
    for (size_t i = 0; i < count; i++) {
        if (i == 0)
            queue->first = queue->end = ids[0];
        if (ids[i] - queue->end < WAITING_LIMIT)
            queue->end = ids[i] + 1;
    }
}

void queue_unload(struct queue *queue) {
    if (queue->work)
        arena_clear(&queue->work->arena);
    free(queue->work);
    queue->work = NULL;
}

static void on_thread(UNUSED struct job *job, void *work) {
    work_do(work);
}

static void on_loop(void *user) {
    struct work *work = user;
    work->queue->first = work->first + work->n_tasks;
    work_finish(work);
    queue_unload(work->queue);
}

static void take_tasks(struct work *work) {
    struct queue *queue = work->queue;
    for (uint64_t id = queue->first; id != queue->end; id++) {
        WaitingSet *task =
            state_get(work->propd->state, queue->kind, id, &waiting_set__descriptor, &work->arena);
        if (work->n_tasks > 0 && (!task || task->task != WAITING_SET__TASK__SAVE ||
                                  work->tasks[0]->task != WAITING_SET__TASK__SAVE))
            break;
        if (task)
            ARENA_PUSH(&work->arena, work->tasks, work->n_tasks, task);
        else
            state_delete(work->propd->state, queue->kind, queue->first++);
    }
    work->first = queue->first;
}

void queue_pump(struct propd *propd, struct queue *queue) {
    if (queue->work || queue->first == queue->end)
        return;
    struct work *work = queue->work = must_alloc(sizeof(*work));
    *work = (struct work){ .propd = propd,
                           .queue = queue,
                           .loaded_before = propd->progress->loaded,
                           .found = PROPERTY_BATCH__INIT };
    take_tasks(work);
    state_commit(propd->state);
    if (work->n_tasks > 0)
        job_start(propd->daemon, on_thread, on_loop, work);
    else
        queue_unload(queue);
}
