/* effects.h: all that triggerd does to the machine. Unless it says otherwise, a call may block, and
 * is made on a thread. */
#pragma once
#include "commands/command.h"
#include "daemon/daemon.h"
#include "rc/files.h"
#include "rc/keywords.h"

/* On the loop, at each start. In the vendor's subprocess, daemon is NULL. */
int effects_start(struct daemon *daemon, struct diag *diag);
/* On the loop: the SELinux context that a vendor's setprop is checked as, or "". */
const char *effect_vendor_context(void);
/* On the loop: /dev/.booting tells ueventd that firmware may yet be mounted. */
void effect_mark_booting(struct daemon *daemon, bool booting);
/* On the loop: begins a span in the kernel's trace, or with NULL ends the last one. */
void effect_trace_mark(const char *name);

/* Gives this thread a root, and a working directory inside it. "" is the system's root. */
int effect_enter(const char *root, const char *working_directory, struct diag *diag);
/* Appends the folder's full path, as this thread sees it. */
int effect_resolve_folder(const char *path, struct buf *out, struct diag *diag);
struct rc_files effect_files(void);
int effect_run_command(const struct rc_command *row, struct command *command, struct diag *diag);

/* The rest are for a device only. */
/* On the loop: unmounts what the first stage kept for propd. */
void effect_drop_ramdisk_files(void);
void effect_harden_kernel(void);
/* Writes the bootloader's message in the misc partition, if there is one. */
int effect_tell_bootloader(const char *request, const char *recovery_option, struct diag *diag);
int effect_shut_down_storage(struct command *command, const char *power_value, struct diag *diag);
