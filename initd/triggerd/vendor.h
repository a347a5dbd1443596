/* vendor.h: where the SELinux policy has the domain vendor_init, the vendor's file commands run in
 * a subprocess of that domain, and so with the vendor's rights instead of triggerd's. */
#pragma once
#include "commands/command.h"

#define VENDOR_CONTEXT "u:r:vendor_init:s0"
#define VENDOR_OPTION "--vendor-init"

/* Borrows the system's root. Returns whether the policy has the domain. */
bool vendor_set_up(int system_root);
/* From a task's thread. The subprocess starts at the first need, and dies with triggerd. */
int vendor_run(struct command *command, struct diag *diag);
/* The subprocess's main(). */
int vendor_serve(void);
