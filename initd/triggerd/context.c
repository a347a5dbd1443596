#include "triggerd/context.h"
#include "rc/arguments.h"
#include "triggerd/effects.h"
#include "triggerd/lanes.h"
#include "triggerd/task.h"
#include <errno.h>

enum { CONTEXT_LIMIT = BODY_LIMIT - 16 };

void context_load(struct triggerd *triggerd) {
    struct arena *memory = &triggerd->context_memory;
    arena_clear(memory);
    triggerd->context =
        state_get(triggerd->state, KIND_CONTEXT, 0, &launch_context__descriptor, memory);
    if (!triggerd->context)
        triggerd->context = message_new(&launch_context__descriptor, memory);
}

static void set_variable(LaunchContext *context, Variable *variable, struct arena *arena) {
    for (size_t i = 0; i < context->n_environment; i++) {
        if (text_equal(context->environment[i]->name, variable->name)) {
            context->environment[i] = variable;
            return;
        }
    }
    ARENA_PUSH(arena, context->environment, context->n_environment, variable);
}

static void set_limit(LaunchContext *context, ResourceLimit *limit, struct arena *arena) {
    for (size_t i = 0; i < context->n_rlimits; i++) {
        if (context->rlimits[i]->resource == limit->resource) {
            context->rlimits[i] = limit;
            return;
        }
    }
    ARENA_PUSH(arena, context->rlimits, context->n_rlimits, limit);
}

/* Takes over each field that `changes` has. svcd gets the whole, ahead of any later start. */
static int change_context(struct triggerd *triggerd, const LaunchContext *changes,
                          struct diag *diag) {
    OWNED(arena_clear) struct arena arena = { 0 };
    const LaunchContext *old = triggerd->context;
    LaunchContext merged = LAUNCH_CONTEXT__INIT;
    for (size_t i = 0; i < old->n_environment; i++)
        ARENA_PUSH(&arena, merged.environment, merged.n_environment, old->environment[i]);
    for (size_t i = 0; i < old->n_rlimits; i++)
        ARENA_PUSH(&arena, merged.rlimits, merged.n_rlimits, old->rlimits[i]);
    for (size_t i = 0; i < changes->n_environment && merged.n_environment < CONTEXT_LIMIT / 4; i++)
        set_variable(&merged, changes->environment[i], &arena);
    for (size_t i = 0; i < changes->n_rlimits; i++)
        set_limit(&merged, changes->rlimits[i], &arena);
    merged.root = *changes->root ? changes->root : old->root;
    merged.working_directory =
        *changes->working_directory ? changes->working_directory : old->working_directory;
    merged.selinux_context =
        *changes->selinux_context ? changes->selinux_context : old->selinux_context;
    if (message_size(&merged) > CONTEXT_LIMIT)
        return diag_fail(diag, -E2BIG, "the environment would pass the limit of %d bytes",
                         CONTEXT_LIMIT);

    SvcdRequest request = SVCD_REQUEST__INIT;
    request.body_case = SVCD_REQUEST__BODY_SET_CONTEXT;
    request.set_context = &merged;
    daemon_notify(triggerd->daemon, PROCESS__SVCD, &request);
    state_put(triggerd->state, KIND_CONTEXT, 0, &merged);
    context_load(triggerd);
    return 0;
}

static void add_export(void *user, const char *name, const char *value) {
    struct task *task = user;
    Variable *variable = message_new(&variable__descriptor, &task->memory);
    variable->name = arena_copy(&task->memory, name);
    variable->value = arena_copy(&task->memory, value);
    ARENA_PUSH(&task->memory, task->context_changes.environment,
               task->context_changes.n_environment, variable);
}

static int read_exports(struct task *task, struct diag *diag) {
    OWNED(buf_clear) struct buf text = { 0 };
    struct rc_files files = effect_files();
    const char *path = task->command.argv[1];
    int error = files.read(files.user, path, &text, diag);
    return error < 0 ? error : rc_parse_exports(path, buf_span(&text), add_export, task, diag);
}

static int find_working_directory(struct task *task, struct diag *diag) {
    OWNED(buf_clear) struct buf path = { 0 };
    int error = effect_resolve_folder(task->command.argv[1], &path, diag);
    if (error == 0)
        task->context_changes.working_directory = arena_copy(&task->memory, buf_text(&path));
    return error;
}

static int find_root(struct task *task, struct diag *diag) {
    OWNED(buf_clear) struct buf path = { 0 };
    buf_add_text(&path, text_equal(task->root, "/") ? "" : task->root);
    int error = effect_resolve_folder(task->command.argv[1], &path, diag);
    if (error == 0) {
        task->context_changes.root = arena_copy(&task->memory, buf_text(&path));
        task->context_changes.working_directory = "/";
    }
    return error;
}

static int apply_task(struct task *task, struct diag *diag) {
    return change_context(task->triggerd, &task->context_changes, diag);
}

int context_run_command(struct lane *lane, enum rc_command_id id, char *const argv[],
                        struct diag *diag) {
    LaunchContext changes = LAUNCH_CONTEXT__INIT;
    Variable variable = VARIABLE__INIT, *variables[] = { &variable };
    ResourceLimit limit = RESOURCE_LIMIT__INIT, *limits[] = { &limit };
    int error = 0;
    if (id == RC_EXPORT) {
        error = rc_check_variable_name(argv[1], diag);
        variable.name = argv[1];
        variable.value = argv[2];
        changes.environment = variables;
        changes.n_environment = 1;
    } else if (id == RC_SETRLIMIT) {
        error = rc_parse_rlimit(argv, &limit, diag);
        changes.rlimits = limits;
        changes.n_rlimits = 1;
    } else if (id == RC_SETCON) {
        changes.selinux_context = argv[1];
    } else {
        struct task *task = task_new(lane, argv);
        task->work = id == RC_CHDIR    ? find_working_directory
                     : id == RC_CHROOT ? find_root
                                       : read_exports;
        task->finish = apply_task;
        task_start(task);
        return 0;
    }
    return error < 0 ? error : change_context(lane->triggerd, &changes, diag);
}
