/* effects.h: the storage commands' calls that change the machine, beyond fstab/effects.h. Tests
 * define all of these themselves. Each returns 0 or -errno. */
#pragma once
#include "base/buf.h"
#include "base/diag.h"
#include <linux/fscrypt.h>

/* Attaches the file to a free loop device, and gives its path. The result is a descriptor: once it
 * is closed and nothing else uses the device, that detaches itself. */
int storage_attach_loop(const char *file, bool read_only, bool direct, struct buf *device,
                        struct diag *diag);
int storage_attach_ubi(int mtd_number);
int storage_allocate_file(const char *path, int64_t size);
int storage_swap_on(const char *path, int priority); /* a negative priority is the default */
int storage_swap_off(const char *path);
int storage_insert_module(const char *path, const char *options, bool force);
void storage_sync(void);

/* The status, or with table the parameters, of a device-mapper device's first target. */
int storage_read_mapping(const char *name, bool table, struct buf *out);
int storage_remove_mapping(const char *name);

union encryption_policy {
    uint8_t version;
    struct fscrypt_policy_v1 v1;
    struct fscrypt_policy_v2 v2;
};
int storage_set_policy(const char *folder, const union encryption_policy *policy);
int storage_empty_folder(const char *path); /* without leaving its file system */
int storage_make_folder(const char *path, unsigned mode);

/* Makes NAME of the boot's first /dev appear as /dev/NAME, unless something is there. */
int storage_carry_into_dev(const char *name);
