/* task.h: a step's work on a thread. What it asks for takes effect when it ends, in one turn. */
#pragma once
#include "commands/command.h"
#include "rc/keywords.h"
#include "triggerd/triggerd.h"

struct task {
    struct command command; /* first, since commands/command.h hands it back */
    struct triggerd *triggerd;
    struct lane *lane; /* NULL once it is abandoned; the loop's alone */
    struct job *job;
    struct arena memory;
    LIST_ENTRY(task) next;

    /* work() may be NULL. finish() runs on the loop, also after a failure, and may be NULL. */
    int (*work)(struct task *task, struct diag *diag);
    int (*finish)(struct task *task, struct diag *diag);
    const struct rc_command *row;
    const char *root, *working_directory;
    int error;
    struct diag diag;

    /* From command_note_wait(): the thread's, and the loop's copy of that pointer. */
    const char *next_wait, *wait;

    /* What it leaves to be done. */
    char **events;
    size_t n_events;
    ScriptSource *sources;
    size_t n_sources;
    struct load *load;
    const char *power_value;
    LaunchContext context_changes;

    /* Its request to another daemon. */
    Process ask_to;
    const void *ask_request;
    bool waits_for_reply;
    int reply_error;
    struct diag reply_diag;
    struct buf reply_body;
};

/* For the lane's step. argv may be NULL, and is copied. */
struct task *task_new(struct lane *lane, char *const argv[]);
void task_start(struct task *task);
void task_add_source(struct task *task, ScriptSource__Kind kind, const char *name);
void task_take_reply(struct task *task, const struct reply *reply);
/* It runs to its end, but its requests fail and its results are dropped. */
void task_abandon(struct task *task);
void task_free(struct task *task);
