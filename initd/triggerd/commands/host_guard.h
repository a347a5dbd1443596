/* host_guard.h: keeps an rc file that runs in a container from changing the host's kernel settings,
 * which a privileged container could. Each function returns true if the command must be skipped,
 * and has then listed it in the log. None skips outside a container, or with
 * ro.splitinit.host_writes=1. */
#pragma once
#include "commands/command.h"

/* For a command whose whole effect is on the host. what completes "the host's ...". */
bool host_guard_skips(const struct command *command, const char *what);
/* For a change to this file, or to the folder that is to hold it. It is judged by where the path
 * leads, through symlinks and mounts, though a final symlink is not followed. */
bool host_guard_skips_path(const struct command *command, const char *path);
/* The same for a write, which also reaches the device behind a node. */
bool host_guard_skips_write(const struct command *command, const char *path);
bool host_guard_skips_network(const struct command *command);
bool host_guard_skips_mount(const struct command *command);
