/* storage.h: triggerd's commands for file systems, swap and modules, and what goes with them. */
#pragma once
#include "commands/command.h"
#include "rc/arguments.h"

/* After a mount over /dev, do_mount makes the basic nodes, the endpoints and the properties appear
 * in the new one, from FD_DEV. */
command_fn do_mount, do_umount, do_mount_all, do_umount_all;
command_fn do_swapon_all, do_swapoff;
command_fn do_insmod, do_ubiattach;
command_fn do_verity_update_state, do_installkey, do_init_user0;

/* For mkdir, once the folder exists: gives it the encryption policy, if ro.crypto.type is "file".
 * Where the policy is required, a failure also asks for a reboot to recovery. */
int storage_encrypt_folder(struct command *command, const struct rc_mkdir *folder,
                           struct diag *diag);

/* On a device, keeps dev.mnt.* in step with the mount table from now on, on the loop. */
struct daemon;
void mount_watch_start(struct daemon *daemon);

/* For shutdown, once the services are gone, on a thread and on a device only: turns off swap, syncs
 * and unmounts each writable disk. What stays is left to initd, which makes it read-only after its
 * last kill. With a checker, it then runs fsck on the disks. It is safe to run again. */
void storage_shut_down(struct command *checker_or_null);
