/* The tasks that wait for a disk, and what follows each. */
#include "base/log.h"
#include "base/number.h"
#include "propd/persist.h"
#include "propd/work.h"
#include <errno.h>

#define READY_PROPERTY "ro.persistent_properties.ready"

/* The user of the callbacks below, and of boot_access(). */
struct finder {
    struct propd *propd;
    struct work *work;
    struct prop_value copy;
};

static void found(void *user, const char *name, const char *value, struct prop_place place) {
    struct finder *finder = user;
    struct arena *arena = &finder->work->arena;
    if (prop_is_read_only(name) &&
        prop_reader_get(prop_store_reader(finder->propd->store), name, &finder->copy))
        return;
    SetProperty *set = message_new(&set_property__descriptor, arena);
    set->name = bytes_of(arena_copy(arena, name));
    set->value = bytes_of(arena_copy(arena, value));
    set->origin = message_new(&origin__descriptor, arena);
    set->origin->file = bytes_of(arena_copy(arena, place.file));
    set->origin->line = place.line;
    ARENA_PUSH(arena, finder->work->found.sets, finder->work->found.n_sets, set);
}

/* A default from a file doesn't replace what the user has saved. */
static void found_default(void *user, const char *name, const char *value,
                          struct prop_place place) {
    struct finder *finder = user;
    if (!finder->work->loaded_before || !prop_is_persistent(name) ||
        !prop_reader_get(prop_store_reader(finder->propd->store), name, &finder->copy))
        found(user, name, value, place);
}

/* The value that the name will have once all that is found has been set. */
static const char *coming_value(void *user, const char *name) {
    struct finder *finder = user;
    const PropertyBatch *batch = &finder->work->found;
    for (size_t i = batch->n_sets; i-- > 0;)
        if (text_equal(bytes_text(batch->sets[i]->name), name))
            return bytes_text(batch->sets[i]->value);
    return prop_reader_get(prop_store_reader(finder->propd->store), name, &finder->copy);
}

static bool will_be_true(struct finder *finder, const char *name) {
    const char *value = coming_value(finder, name);
    return value && text_is_true(value);
}

static void load_files(struct work *work) {
    struct finder finder = { .propd = work->propd, .work = work };
    struct prop_boot boot = boot_access(&finder.propd);
    boot.set = found_default;
    prop_boot_load_files(&boot);
}

static void load_persistent(struct work *work) {
    OWNED(persisted_clear) struct persisted values = { 0 };
    struct finder finder = { .propd = work->propd, .work = work };
    struct prop_boot boot = boot_access(&finder.propd);
    boot.get = coming_value;
    boot.set = found;
    if (will_be_true(&finder, "ro.debuggable"))
        prop_file_load(&boot.files, "/data/local.prop", found, &finder);
    persist_load(&values);
    /* What this boot has staged is for the next one. */
    work->found_next_boot = !work->loaded_before && persisted_promote(&values, true);
    for (size_t i = 0; i < values.count; i++)
        if (!prop_is_request(values.items[i].name))
            found(&finder, values.items[i].name, values.items[i].value,
                  (struct prop_place){ PERSIST_FOLDER "/" PERSIST_FILE, 0 });
    if (will_be_true(&finder, "ro.force.debuggable"))
        prop_boot_derive_usb_config(&boot);
    found(&finder, READY_PROPERTY, "true", (struct prop_place){ "load_persist_props", 0 });
}

static bool apply_tasks(void *user, struct persisted *values) {
    const struct work *work = user;
    if (work->tasks[0]->task == WAITING_SET__TASK__PROMOTE)
        return persisted_promote(values, false);
    bool changed = false;
    for (size_t i = 0; i < work->n_tasks; i++) {
        struct set set = set_restore(work->tasks[i]);
        if (prop_is_persistent(set.name))
            changed |= persisted_put(values, set.name, set.value);
    }
    return changed;
}

void work_do(struct work *work) {
    switch (work->tasks[0]->task) {
    case WAITING_SET__TASK__SAVE:
    case WAITING_SET__TASK__PROMOTE:
        work->error =
            persist_update(prop_store_reader(work->propd->store), apply_tasks, work, &work->diag);
        break;
    case WAITING_SET__TASK__LOAD_PERSISTENT:
        load_persistent(work);
        break;
    case WAITING_SET__TASK__LOAD_FILES:
        load_files(work);
        break;
    case WAITING_SET__TASK__RELABEL:
        work->error = propd_relabel_tree(set_restore(work->tasks[0]).value, &work->diag);
        break;
    default:
        work->error = diag_fail(&work->diag, -EOPNOTSUPP, "this build knows no such task");
    }
}

static void finish_load(struct work *work) {
    struct propd *propd = work->propd;
    if (work->tasks[0]->task == WAITING_SET__TASK__LOAD_PERSISTENT) {
        propd->progress->loaded = true;
        progress_save(propd);
    }
    /* It takes the load's place in the queue, ahead of any later next_boot set. */
    if (work->found_next_boot) {
        WaitingSet task = WAITING_SET__INIT;
        task.task = WAITING_SET__TASK__PROMOTE;
        struct set nobody = { .name = "", .value = "", .caller.process = PROCESS__PROPD };
        set_save(propd, KIND_DISK_TASK, propd->disk.first = work->first, &nobody, task);
    }
    work->found.caller = work->tasks[0]->caller;
    work->found.from_files = true;
    batch_run(propd, &work->found);
}

static void finish_save(struct work *work, const WaitingSet *task) {
    struct set set = set_restore(task);
    struct diag diag;
    unsigned steps = CHANGE_ADMITTED | (task->reported ? 0 : CHANGE_REPORT);
    if (work->error < 0) {
        /* EROFS and EACCES would read as refusals by the property's own rules. */
        diag_fail(&diag, 0, "%.200s is not saved: %s", *set.name ? set.name : "a property",
                  work->diag.text);
        set_answer(work->propd, &set, work->error == -ENOSPC ? -ENOSPC : -EIO, diag.text);
        if (task->stored)
            change_make(work->propd, &set, steps, &diag);
        return;
    }
    int r = task->stored ? 0 : prop_name_check(span_of(set.name), &diag);
    if (r == 0)
        r = change_make(work->propd, &set,
                        steps | CHANGE_ANSWER | (task->stored ? 0 : CHANGE_STORE), &diag);
    if (r < 0)
        set_answer(work->propd, &set, r, diag.text);
}

static void finish_task(struct work *work, const WaitingSet *task) {
    if (task->task == WAITING_SET__TASK__SAVE) {
        finish_save(work, task);
    } else if (task->task == WAITING_SET__TASK__LOAD_PERSISTENT ||
               task->task == WAITING_SET__TASK__LOAD_FILES) {
        finish_load(work);
    } else {
        if (work->error < 0)
            log_error("%s", work->diag.text);
        /* Clients wait to see the path, whether the relabelling worked or not. */
        struct set set = set_restore(task);
        set.name = "selinux.restorecon_recursive";
        if (task->task == WAITING_SET__TASK__RELABEL &&
            change_make(work->propd, &set, CHANGE_ALL | CHANGE_ADMITTED, &work->diag) < 0)
            log_error("%s", work->diag.text);
    }
}

void work_finish(struct work *work) {
    if (work->error < 0 && work->tasks[0]->task == WAITING_SET__TASK__SAVE)
        log_error("%s", work->diag.text);
    for (size_t i = 0; i < work->n_tasks; i++) {
        state_delete(work->propd->state, work->queue->kind, work->first + i);
        finish_task(work, work->tasks[i]);
    }
}
