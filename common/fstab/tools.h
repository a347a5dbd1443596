/* tools.h: private to this folder. */
#pragma once
#include "fstab/mount.h"
#include "superblock.h"

/* Turns quotas on or off to match the entry. Returns whether it turned them on. */
bool tune_quota(const struct fstab_entry *entry, const char *device,
                const struct ext_superblock *superblock, const struct mounter *mounter);
/* Reserves blocks and adds the features that the entry asks for. */
void tune_features(const struct fstab_entry *entry, const char *device,
                   const struct ext_superblock *superblock, const struct mounter *mounter);
