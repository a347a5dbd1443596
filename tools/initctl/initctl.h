/* initctl.h: the subcommands. Each takes the words after its name, and exits on a failure. */
#pragma once
#include "arguments.h"

void run_status(struct arguments *arguments);
void run_start(struct arguments *arguments);
void run_stop(struct arguments *arguments);
void run_restart(struct arguments *arguments);
void run_trigger(struct arguments *arguments);
void run_settle(struct arguments *arguments);
void run_restart_daemon(struct arguments *arguments);
void run_reload(struct arguments *arguments);
void run_call(struct arguments *arguments);
void run_logs(struct arguments *arguments);
void run_why(struct arguments *arguments);
void run_blame(struct arguments *arguments);
void run_trace(struct arguments *arguments);
void run_chart(struct arguments *arguments);
