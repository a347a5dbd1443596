/* command.h: a command that acts on the machine. It runs on a thread, in the launch context's root
 * and working directory, while the queue waits and the loop goes on. If triggerd dies meanwhile,
 * it runs again. */
#pragma once
#include "base/buf.h"
#include "base/diag.h"
#include "ipc/family.h"

struct command {
    size_t argc;
    char **argv; /* the keyword, then its expanded arguments, then NULL; the count is valid */
    const char *file;
    uint32_t line;
    bool vendor;
    bool legacy; /* the boot's dialect */
    bool stand_ins;
    bool single_user;
    enum system_kind system;
    uint64_t progress; /* 0, or what an interrupted run of this command last saved */
};

/* Returns 0, or -errno with the reason. The caller logs a failure with its file and line. */
typedef int command_fn(struct command *command, struct diag *diag);

/* What a command may ask of the loop. Each waits until it is done. */
void command_save_progress(struct command *command, uint64_t progress);
/* Gives `initctl why` the reason for a wait, which must last until NULL has taken it back. */
void command_note_wait(struct command *command, const char *reason);
int command_set_property(struct command *command, const char *name, const char *value,
                         struct diag *diag);
/* Runs a program through svcd, with argv as it stands. output may be NULL. */
int command_run_program(struct command *command, const char *const argv[], int *wait_status,
                        struct buf *output, struct diag *diag);
/* Sends any request to another daemon. */
int command_request(struct command *command, Process to, const void *request, struct diag *diag);

/* These take effect when the command ends, once, in the order given. */
void command_raise(struct command *command, const char *event);
void command_import(struct command *command, const char *path); /* a script or a folder */
/* Loads the scripts of every APEX that is not loaded yet. */
void command_import_apexes(struct command *command, bool bootstrap);
void command_power(struct command *command, const char *value); /* as for sys.powerctl */
