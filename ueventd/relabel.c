/* relabel.c: giving /sys its SELinux labels, beside the scan. */
#include "base/folder.h"
#include "base/log.h"
#include "daemon/worker.h"
#include "ueventd/effects.h"
#include "ueventd/ueventd.h"
#include <errno.h>
#include <fcntl.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <unistd.h>

enum { MOST_THREADS = 8 };

struct relabelling {
    struct ueventd *self;
    struct arena arena;
    const char **trees; /* shared out among the threads */
    size_t n_trees;
    atomic_size_t next;
    unsigned threads;
};

static void relabel(const char *path, bool recursive) {
    struct diag diag;
    int r = effect_relabel(path, recursive, &diag);
    if (r < 0 && r != -ENOENT)
        log_warning("%s", diag.text);
}

static bool is_listed(char *const *folders, size_t count, const char *path) {
    while (count--)
        if (text_equal(folders[count], path))
            return true;
    return false;
}

static void list_trees(UNUSED struct job *job, void *user) {
    static char *const usual[] = { "/sys", "/sys/devices" };
    struct relabelling *work = user;
    struct arena *arena = &work->arena;
    const DeviceRules *rules = work->self->book.rules;
    if (!rules->parallel_restorecon) {
        ARENA_PUSH(arena, work->trees, work->n_trees, "/sys");
        return;
    }
    char *const *folders = rules->n_restorecon_folders ? rules->restorecon_folders : usual;
    size_t count = rules->n_restorecon_folders ? rules->n_restorecon_folders : ARRAY_LEN(usual);
    for (size_t i = 0; i < count; i++) {
        relabel(folders[i], false);
        const char *whole = arena_format(arena, "%s%s", effect_root(), folders[i]);
        for (char **name = folder_list(AT_FDCWD, whole, DT_DIR, arena); *name; name++) {
            const char *path = arena_format(arena, "%s/%s", folders[i], *name);
            if (!is_listed(folders, count, path))
                ARENA_PUSH(arena, work->trees, work->n_trees, path);
        }
    }
}

static void relabel_trees(UNUSED struct job *job, void *user) {
    struct relabelling *work = user;
    for (size_t i; (i = atomic_fetch_add(&work->next, 1)) < work->n_trees;)
        relabel(work->trees[i], true);
}

static void on_thread_done(void *user) {
    struct relabelling *work = user;
    struct ueventd *self = work->self;
    if (--work->threads)
        return;
    relabel_unload(self);
    coldboot_go_on(self);
}

static void on_listed(void *user) {
    struct relabelling *work = user;
    long processors = sysconf(_SC_NPROCESSORS_ONLN);
    do
        job_start(work->self->daemon, relabel_trees, on_thread_done, work);
    while (++work->threads < MOST_THREADS && work->threads < work->n_trees &&
           (long)work->threads < processors);
}

void relabel_sysfs(struct ueventd *self) {
    if (self->relabelling || !effect_has_policy())
        return;
    self->relabelling = must_alloc(sizeof(*self->relabelling));
    self->relabelling->self = self;
    job_start(self->daemon, list_trees, on_listed, self->relabelling);
}

void relabel_unload(struct ueventd *self) {
    if (self->relabelling)
        arena_clear(&self->relabelling->arena);
    free(self->relabelling);
    self->relabelling = NULL;
}
