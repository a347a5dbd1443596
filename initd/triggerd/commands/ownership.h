/* ownership.h: modes and owners. No function follows a final symlink. */
#pragma once
#include "commands/command.h"
#include "rc/arguments.h"

struct users configured_users(void);
int change_mode(const char *path, uint32_t mode, struct diag *diag);
/* Either id may be RC_KEEP_ID. */
int change_owner(const struct command *command, const char *path, uint32_t uid, uint32_t gid,
                 struct diag *diag);
/* Makes the folder unless it exists, and gives it the mode and owners. It leaves encryption out. */
int make_folder(const struct command *command, const struct rc_mkdir *folder, struct diag *diag);
