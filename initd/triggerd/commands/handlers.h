/* handlers.h: the commands that act on the machine. */
#pragma once
#include "commands/command.h"
#include "rc/keywords.h"

/* NULL for a command that runs on the loop. */
command_fn *command_handler(enum rc_command_id id);
