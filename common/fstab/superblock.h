/* superblock.h: private to this folder: what decides whether a file system is checked or tuned.
 * libblkid tells neither an ext file system's state nor its features. */
#pragma once
#include <stdbool.h>
#include <stdint.h>

struct ext_superblock {
    bool unclean, has_quota, has_encrypt, has_verity, has_metadata_csum;
    uint64_t blocks, reserved_blocks, block_size;
    uint16_t reserved_gid;
    char label[17];
};

bool type_is_ext(const char *type);
/* 0, -EINVAL for a wrong magic number, or the -errno of a device that can't be read. */
int superblock_read_ext(const char *device, struct ext_superblock *out);
int superblock_read_f2fs(const char *device);
/* In bytes; 0 if it can't be opened. */
uint64_t device_size(const char *device);
