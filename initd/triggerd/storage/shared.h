/* shared.h: private to this folder. */
#pragma once
#include "fstab/mount.h"
#include "storage/storage.h"

/* An fstab, with what its entries are mounted by. */
struct disks {
    struct bootargs boot;
    struct fstab fstab;
    struct mounter mounter;
};
/* Reads the fstab at path, or with NULL the default one. */
int disks_read(struct disks *disks, struct command *command, const char *path, struct diag *diag);
void disks_clear(struct disks *disks);
struct mounter command_mounter(struct command *command);

/* The number of the MTD partition that "mtd@NAME" stands for, or -errno. */
int find_mtd(const char *name, struct diag *diag);
/* Does what a new mount at this place calls for, if it covers /dev or /dev/socket. */
int restore_dev(struct command *command, const char *mount_point, struct diag *diag);
/* Returns once dev.mnt.* shows the command's mounts, so that the next command can use them. */
void await_mount_properties(struct command *command);
