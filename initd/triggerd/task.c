#include "triggerd/task.h"
#include "daemon/worker.h"
#include "triggerd/config.h"
#include "triggerd/effects.h"
#include "triggerd/lanes.h"
#include <errno.h>
#include <malloc.h>
#include <stdlib.h>

static struct task *task_of(struct command *command) {
    return (struct task *)command;
}

struct task *task_new(struct lane *lane, char *const argv[]) {
    struct triggerd *triggerd = lane->triggerd;
    struct lane_command in_hand = lane_command(lane);
    struct task *task = must_alloc(sizeof(*task));
    struct arena *memory = &task->memory;
    task->triggerd = triggerd;
    task->lane = lane;
    task->root = arena_copy(memory, in_hand.command ? triggerd->context->root : "");
    task->working_directory =
        arena_copy(memory, in_hand.command ? triggerd->context->working_directory : "");
    launch_context__init(&task->context_changes);
    task->command = (struct command){ .file = arena_copy(memory, in_hand.file),
                                      .line = in_hand.command ? in_hand.command->line : 0,
                                      .vendor = in_hand.vendor,
                                      .legacy = triggerd->saved.legacy,
                                      .stand_ins = triggerd_has_stand_ins(),
                                      .single_user = triggerd->board->single_user,
                                      .system = (enum system_kind)triggerd->board->system,
                                      .progress = lane->saved.progress };
    struct command *command = &task->command;
    size_t count = 0;
    while (argv && argv[count])
        count++;
    command->argc = count;
    command->argv = arena_alloc(memory, (count + 1) * sizeof(*command->argv));
    for (size_t i = 0; i < count; i++)
        command->argv[i] = arena_copy(memory, argv[i]);
    return task;
}

void task_free(struct task *task) {
    LIST_REMOVE(task, next);
    load_free(task->load);
    buf_clear(&task->reply_body);
    arena_clear(&task->memory);
    free(task);
}

static void prepare_load(void *user) {
    struct task *task = user;
    if (task->lane)
        task->load = config_prepare_addition(task->triggerd);
    job_resume(task->job);
}

static void run_on_thread(struct job *job, void *user) {
    struct task *task = user;
    task->job = job;
    if ((task->error = effect_enter(task->root, task->working_directory, &task->diag)) < 0)
        return;
    if (task->work)
        task->error = task->work(task, &task->diag);
    if (task->n_sources && !task->load)
        job_ask_loop(job, prepare_load);
    if (!task->load)
        return;
    struct diag diag;
    int error = load_run(task->load, task->sources, task->n_sources, &diag);
    if (error < 0 && !task->error)
        task->error = diag_fail(&task->diag, error, "%s", diag.text);
}

static void finish_on_loop(void *user) {
    struct task *task = user;
    struct triggerd *triggerd = task->triggerd;
    struct lane *lane = task->lane;
    if (lane) {
        int error = task->finish ? task->finish(task, &task->diag) : 0;
        lane->task = NULL;
        task->lane = NULL;
        error = error ? error : task->error;
        if (task->load)
            error = config_apply(lane, task->load, error, &task->diag);
        for (size_t i = 0; i < task->n_events; i++)
            queue_trigger(triggerd->queue, task->events[i], lane == triggerd->queue_lane);
        lane_settle(lane, error, task->diag.text);
        if (task->power_value) {
            const char *cause =
                arena_format(&task->memory, "%s:%u", task->command.file, task->command.line);
            (void)shutdown_request(triggerd, task->power_value, cause, &task->diag);
        }
    }
    bool has_loaded = task->load != NULL;
    task_free(task);
    /* A load is the one time that triggerd needs much memory. */
    if (has_loaded)
        malloc_trim(0);
}

void task_start(struct task *task) {
    task->lane->task = task;
    LIST_INSERT_HEAD(&task->triggerd->tasks, task, next);
    job_start(task->triggerd->daemon, run_on_thread, finish_on_loop, task);
}

void task_take_reply(struct task *task, const struct reply *reply) {
    if (!task->waits_for_reply)
        return;
    task->waits_for_reply = false;
    task->reply_error = diag_fail(&task->reply_diag, reply->error, "%s", reply->reason);
    buf_add(&task->reply_body, reply->body.data, reply->body.len);
    job_resume(task->job);
}

static const struct reply abandoned = { .error = -ECANCELED,
                                        .reason = "the system is shutting down",
                                        .body = { (const uint8_t *)"", 0 } };

void task_abandon(struct task *task) {
    task->lane->task = NULL;
    task->lane = NULL;
    task_take_reply(task, &abandoned);
}

/* The request's id is saved, so a new triggerd waits for its end before it runs the command again.
 */
static void send_request(void *user) {
    struct task *task = user;
    task->waits_for_reply = true;
    if (!task->lane) {
        task_take_reply(task, &abandoned);
        return;
    }
    lane_request(task->lane, task->ask_to, task->ask_request);
    task->lane->saved.run_again = true;
    lane_save(task->lane);
}

int command_request(struct command *command, Process to, const void *request, struct diag *diag) {
    struct task *task = task_of(command);
    task->ask_to = to;
    task->ask_request = request;
    task->reply_error = -ECANCELED;
    buf_clear(&task->reply_body);
    job_ask_loop(task->job, send_request);
    return task->reply_error ? diag_fail(diag, task->reply_error, "%s", task->reply_diag.text) : 0;
}

static void save_progress(void *user) {
    struct task *task = user;
    if (task->lane) {
        task->lane->saved.progress = task->command.progress;
        lane_save(task->lane);
        state_commit(task->triggerd->state);
    }
    job_resume(task->job);
}

void command_save_progress(struct command *command, uint64_t progress) {
    command->progress = progress;
    job_ask_loop(task_of(command)->job, save_progress);
}

static void publish_wait(void *user) {
    struct task *task = user;
    task->wait = task->next_wait;
    job_resume(task->job);
}

void command_note_wait(struct command *command, const char *reason) {
    task_of(command)->next_wait = reason;
    job_ask_loop(task_of(command)->job, publish_wait);
}

int command_set_property(struct command *command, const char *name, const char *value,
                         struct diag *diag) {
    Origin origin = ORIGIN__INIT;
    origin.file = bytes_of(command->file);
    origin.line = command->line;
    SetProperty set = SET_PROPERTY__INIT;
    set.name = bytes_of(name);
    set.value = bytes_of(value);
    set.origin = &origin;
    PropdRequest request = PROPD_REQUEST__INIT;
    request.body_case = PROPD_REQUEST__BODY_SET;
    request.set = &set;
    return command_request(command, PROCESS__PROPD, &request, diag);
}

int command_run_program(struct command *command, const char *const argv[], int *wait_status,
                        struct buf *output, struct diag *diag) {
    OWNED(arena_clear) struct arena arena = { 0 };
    ServiceDef service = SERVICE_DEF__INIT;
    service.file = (char *)command->file;
    service.line = command->line;
    service.oneshot = true;
    service.argv = (char **)argv;
    while (argv[service.n_argv])
        service.n_argv++;
    RunProgram run = RUN_PROGRAM__INIT;
    run.service = &service;
    run.wait = true;
    run.literal = true;
    run.want_output = output != NULL;
    run.cause = bytes_of(arena_format(&arena, "%s:%u", command->file, command->line));
    SvcdRequest request = SVCD_REQUEST__INIT;
    request.body_case = SVCD_REQUEST__BODY_RUN;
    request.run = &run;
    int error = command_request(command, PROCESS__SVCD, &request, diag);
    if (error < 0)
        return error;
    const SvcdReply *reply =
        message_unpack(&svcd_reply__descriptor, buf_span(&task_of(command)->reply_body), &arena);
    if (!reply)
        return diag_fail(diag, -EBADMSG, "svcd's reply can't be decoded");
    *wait_status = reply->wait_status;
    if (output)
        buf_add(output, bytes_text(reply->output), reply->output.len);
    return 0;
}

void command_raise(struct command *command, const char *event) {
    struct task *task = task_of(command);
    ARENA_PUSH(&task->memory, task->events, task->n_events, arena_copy(&task->memory, event));
}

void task_add_source(struct task *task, ScriptSource__Kind kind, const char *name) {
    ScriptSource source = SCRIPT_SOURCE__INIT;
    source.kind = kind;
    source.name = arena_copy(&task->memory, name);
    ARENA_PUSH(&task->memory, task->sources, task->n_sources, source);
}

void command_import(struct command *command, const char *path) {
    struct task *task = task_of(command);
    if (*path != '/' && *task->working_directory)
        path = arena_format(&task->memory, "%s/%s", task->working_directory, path);
    task_add_source(task, SCRIPT_SOURCE__KIND__PATH, path);
}

void command_import_apexes(struct command *command, bool bootstrap) {
    task_add_source(
        task_of(command),
        bootstrap ? SCRIPT_SOURCE__KIND__BOOTSTRAP_APEXES : SCRIPT_SOURCE__KIND__ALL_APEXES, "");
}

void command_power(struct command *command, const char *value) {
    struct task *task = task_of(command);
    task->power_value = arena_copy(&task->memory, value);
}
