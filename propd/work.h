/* work.h: what a thread does for the oldest tasks of a queue. */
#pragma once
#include "propd/propd.h"
#include "props/boot.h"

struct work {
    /* Of this, the thread may use the store's reader, and the vendor version. */
    struct propd *propd;
    struct queue *queue;
    struct arena arena;
    WaitingSet **tasks; /* several only if all are saves */
    size_t n_tasks;
    uint64_t first; /* the id of tasks[0] */
    bool loaded_before;

    int error;
    struct diag diag;
    PropertyBatch found; /* by a load */
    bool found_next_boot;
};

/* disk.c. The first runs on the thread, and the second on the loop. */
void work_do(struct work *work);
void work_finish(struct work *work);

/* boot.c: a way to the running system's files and store, which lacks only `set`. The user pointer
 * must lead to a struct propd *. */
struct prop_boot boot_access(struct propd **user);
