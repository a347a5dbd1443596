/* Several sets for one answer. Each is a commit of its own, so the place in the list is saved. */
#include "propd/propd.h"

static void answer(struct propd *propd, const struct caller *caller, const BatchProgress *progress,
                   bool waits_for_disk) {
    struct set whole = { .name = "", .value = "", .caller = *caller };
    struct diag diag;
    WaitingSet barrier = WAITING_SET__INIT;
    barrier.stored = barrier.reported = true;
    if (!caller->id)
        return;
    if (progress->error || !waits_for_disk ||
        queue_add(propd, &propd->disk, &whole, barrier, &diag) < 0)
        set_answer(propd, &whole, progress->error, bytes_text(progress->reason));
}

static void run_from(struct propd *propd, const PropertyBatch *batch, BatchProgress progress) {
    struct caller caller = caller_restore(batch->caller), unanswered = caller;
    struct diag first_refusal, diag;
    unanswered.id = 0;
    while (progress.next < batch->n_sets) {
        const SetProperty *message = batch->sets[progress.next++];
        struct set set = set_of_message(&unanswered, message);
        set.source = batch->from_files ? SOURCE_FILES : SOURCE_BATCH;
        state_put(propd->state, KIND_BATCH_PROGRESS, 0, &progress);
        int r = set_run(propd, &set, bytes_span(message->name), bytes_span(message->value), &diag);
        if (r < 0 && !progress.error && caller.id && !batch->from_files) {
            first_refusal = diag;
            progress.error = r;
            progress.reason = bytes_of(first_refusal.text);
        } else if (r < 0) {
            set_answer(propd, &set, r, diag.text);
        }
        daemon_show_progress(propd->daemon);
    }
    bool waits_for_disk = false;
    for (size_t i = 0; i < batch->n_sets && !batch->from_files && propd->progress->saving; i++)
        waits_for_disk |= prop_is_persistent(bytes_text(batch->sets[i]->name));
    state_delete(propd->state, KIND_BATCH, 0);
    state_delete(propd->state, KIND_BATCH_PROGRESS, 0);
    answer(propd, &caller, &progress, waits_for_disk);
}

void batch_run(struct propd *propd, const PropertyBatch *batch) {
    state_put(propd->state, KIND_BATCH, 0, batch);
    run_from(propd, batch, (BatchProgress)BATCH_PROGRESS__INIT);
}

void batch_resume(struct propd *propd) {
    OWNED(arena_clear) struct arena arena = { 0 };
    const PropertyBatch *batch =
        state_get(propd->state, KIND_BATCH, 0, &property_batch__descriptor, &arena);
    const BatchProgress *progress =
        state_get(propd->state, KIND_BATCH_PROGRESS, 0, &batch_progress__descriptor, &arena);
    if (batch)
        run_from(propd, batch, progress ? *progress : (BatchProgress)BATCH_PROGRESS__INIT);
}
