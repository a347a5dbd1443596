/* modalias.c: loading modules for devices. Aliases wait in the state, one record for each pass. */
#include "base/log.h"
#include "daemon/worker.h"
#include "props/props.h"
#include "ueventd/effects.h"
#include "ueventd/ueventd.h"
#include <errno.h>
#include <stdlib.h>

struct module_job {
    struct ueventd *self;
    struct arena arena;
    uint64_t record;
    SavedAliases *wanted;

    /* While a dyn_options program runs. */
    struct job *job;
    ServiceDef *program;
    uint64_t request;
    struct buf *output;
    int result;
};

static void start_program(void *user) {
    struct module_job *job = user;
    job->request = program_start(job->self, job->program, "dyn_options");
}

bool modalias_take_reply(struct ueventd *self, const struct reply *reply) {
    struct module_job *job = self->module_job;
    if (!job || !job->request || job->request != reply->id || reply->from != PROCESS__SVCD)
        return false;
    struct diag diag;
    job->request = 0;
    job->result = program_result(reply, job->output, &diag);
    if (job->result < 0)
        log_error("%s failed: %s", job->program->argv[0], diag.text);
    job_resume(job->job);
    return true;
}

static int run_for_options(void *user, const char *user_name, char *const argv[],
                           struct buf *output) {
    struct module_job *job = user;
    struct users users = { .etc_first = props_equal("ro.splitinit.users", "etc"),
                           .root = effect_root() };
    ServiceDef program = SERVICE_DEF__INIT;
    struct diag diag;
    int r = users_find_user(&users, user_name, &program.uid, &diag);
    if (r < 0) {
        log_error("dyn_options: %s", diag.text);
        return r;
    }
    program.argv = (char **)argv;
    while (argv[program.n_argv])
        program.n_argv++;
    job->program = &program;
    job->output = output;
    job->result = -ECANCELED;
    job_ask_loop(job->job, start_program);
    job->program = NULL;
    return job->result;
}

/* The indexes are read each time: they take memory, and /vendor may have been mounted since. */
static void load_modules(struct job *thread, void *user) {
    struct module_job *job = user;
    job->job = thread;
    OWNED(bootargs_clear) struct bootargs boot = { 0 };
    effect_read_boot(&boot, NULL, false);
    struct module_host host = { .run = run_for_options, .user = job, .cmdline = &boot.cmdline };
    effect_prepare_modules(&host);
    const char *folders[] = { arena_format(&boot.arena, "%s/odm/lib/modules", effect_root()),
                              arena_format(&boot.arena, "%s/vendor/lib/modules", effect_root()),
                              NULL };
    struct modules *modules = modules_open(folders, &host);
    for (size_t i = 0; i < job->wanted->n_aliases; i++) {
        struct diag diag;
        int r = modules_load(modules, job->wanted->aliases[i], &diag);
        if (r < 0 && r != -ENOENT)
            log_line(r == -ECANCELED || r == -ENODEV ? LOG_LEVEL_DEBUG : LOG_LEVEL_WARNING, "%s",
                     diag.text);
    }
    modules_close(modules);
}

static void on_loaded(void *user) {
    struct module_job *job = user;
    struct ueventd *self = job->self;
    state_delete(self->state, KIND_ALIASES, job->record);
    modalias_unload(self);
    modalias_go_on(self);
    coldboot_go_on(self);
}

void modalias_go_on(struct ueventd *self) {
    size_t count = 0;
    if (self->module_job)
        return;
    OWNED(memory_drop) uint64_t *ids = state_ids(self->state, KIND_ALIASES, &count);
    if (!count)
        return;
    const ProtobufCMessageDescriptor *type = &saved_aliases__descriptor;
    struct module_job *job = self->module_job = must_alloc(sizeof(*job));
    job->self = self;
    job->record = ids[0];
    job->wanted = state_get(self->state, KIND_ALIASES, ids[0], type, &job->arena);
    if (!job->wanted)
        job->wanted = message_new(type, &job->arena);
    job_start(self->daemon, load_modules, on_loaded, job);
}

void modalias_queue(struct ueventd *self, char **aliases, size_t count) {
    if (!count)
        return;
    size_t waiting = 0;
    OWNED(memory_drop) uint64_t *ids = state_ids(self->state, KIND_ALIASES, &waiting);
    SavedAliases record = SAVED_ALIASES__INIT;
    record.aliases = aliases;
    record.n_aliases = count;
    state_put(self->state, KIND_ALIASES, waiting ? ids[waiting - 1] + 1 : 1, &record);
    modalias_go_on(self);
}

void modalias_unload(struct ueventd *self) {
    if (self->module_job)
        arena_clear(&self->module_job->arena);
    free(self->module_job);
    self->module_job = NULL;
}
