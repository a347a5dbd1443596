/* context.h: the commands that change the launch context, for every later command and service. */
#pragma once
#include "rc/keywords.h"
#include "triggerd/triggerd.h"

void context_load(struct triggerd *triggerd);
/* For export, load_exports, setrlimit, chdir, chroot and setcon. */
int context_run_command(struct lane *lane, enum rc_command_id id, char *const argv[],
                        struct diag *diag);
