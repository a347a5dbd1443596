/* relay.h: staying with a running virtual machine until it ends. */
#pragma once
#include "qemu.h"
#include "tree/options.h"

/* Passes on the boot log and the command's streams, and returns initvm's exit status. */
int relay_run(const struct qemu *qemu, const struct boot_options *options);
