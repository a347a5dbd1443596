/* mount.h: mounting one fstab entry. These calls block. Link `fstab_mount`. */
#pragma once
#include "fstab/fstab.h"

struct mounter {
    struct bootargs *boot;
    /* Runs a program to its end. With NULL, nothing is checked, tuned or formatted. */
    int (*run)(void *user, const char *const argv[], int *wait_status, struct diag *diag);
    /* Told why a wait begins, and NULL when it has ended. May be NULL. */
    void (*note_wait)(void *user, const char *reason);
    /* Told how long the step "fsck" or "mount" of an entry has taken. May be NULL. */
    void (*note_time)(void *user, const char *step, const char *mount_point, uint64_t duration);
    void *user;
    bool check_and_retry; /* after a failed mount */
    bool never_wait;
};

/* The device to mount, in the arena: it applies LABEL=, logical, wait and the avb rule. An `avb`
 * entry gets its dm-verity device if that exists, the bare one if the bootloader is unlocked, and
 * otherwise -EKEYREJECTED. A device-mapper device is named as /dev/block/dm-N. */
int fstab_find_device(const struct fstab_entry *entry, const struct mounter *mounter,
                      struct arena *arena, const char **device, struct diag *diag);
/* Makes the mount point, checks and tunes the file system, and mounts it. An `overlay` entry is
 * mounted read-only, from its lowerdir=. */
int fstab_mount(const struct fstab_entry *entry, const char *device, const struct mounter *mounter,
                struct diag *diag);
/* Runs e2fsck or fsck.f2fs, if the type has one and it is installed. */
void fstab_check(const char *type, const char *device, bool force, const struct mounter *mounter);
/* Whether the first 4096 bytes are all 0x00 or all 0xFF. */
bool device_is_blank(const char *device);
int fstab_format(const struct fstab_entry *entry, const char *device, const struct mounter *mounter,
                 struct diag *diag);

/* The name of the entry's dm-verity device: "vroot" for /, otherwise such as "vendor-verity". */
const char *fstab_verity_name(const struct fstab_entry *entry, struct arena *arena);
/* The node of the device-mapper device with this name, or NULL. */
const char *mapped_device(const char *name, struct arena *arena);
/* The path without symlinks, or as it is if it doesn't exist. */
const char *real_path(const char *path, struct arena *arena);
/* Looks every 10 ms. Returns whether the path exists. */
bool wait_for_path(const char *path, uint64_t duration);
/* Runs the tool that argv[0] names, from /system/bin or a usual Linux folder. -ENOENT: it is not
 * installed; -EIO: its exit status is above highest_good. */
int run_tool(const struct mounter *mounter, const char *argv[], int highest_good,
             struct diag *diag);
