#include "superblock.h"
#include "base/fd.h"
#include "fstab/effects.h"
#include "fstab/mount.h"
#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <unistd.h>

enum { SUPERBLOCK_AT = 1024, BLANK_SIZE = 4096 };

/* Offsets in an ext superblock. */
enum {
    EXT_BLOCKS = 0x04,
    EXT_RESERVED_BLOCKS = 0x08,
    EXT_LOG_BLOCK_SIZE = 0x18,
    EXT_MAGIC = 0x38,
    EXT_STATE = 0x3A,
    EXT_RESERVED_GID = 0x52,
    EXT_INCOMPAT = 0x60,
    EXT_RO_COMPAT = 0x64,
    EXT_LABEL = 0x78,
    EXT_BLOCKS_HIGH = 0x150,
    EXT_RESERVED_BLOCKS_HIGH = 0x154,
};
enum { STATE_VALID = 0x1, STATE_ERRORS = 0x2 };
enum { INCOMPAT_RECOVER = 0x4, INCOMPAT_64BIT = 0x80, INCOMPAT_ENCRYPT = 0x10000 };
enum { RO_QUOTA = 0x100, RO_METADATA_CSUM = 0x400, RO_VERITY = 0x8000 };

static int open_device(const char *device) {
    OWNED(memory_drop) char *path = must_format("%s%s", disk_root(), device);
    return open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY | O_NONBLOCK);
}

static int read_at(const char *device, off_t offset, uint8_t *out, size_t len) {
    OWNED(fd_drop) int fd = open_device(device);
    ssize_t got = fd < 0 ? -1 : pread(fd, out, len, offset);
    return got < 0 ? -errno : (size_t)got < len ? -EINVAL : 0;
}

static uint64_t little_endian(const uint8_t *bytes, size_t len) {
    uint64_t number = 0;
    while (len--)
        number = number << 8 | bytes[len];
    return number;
}

bool type_is_ext(const char *type) {
    return text_equal(type, "ext4") || text_equal(type, "ext3") || text_equal(type, "ext2");
}

int superblock_read_ext(const char *device, struct ext_superblock *out) {
    uint8_t block[1024] = { 0 };
    int r = read_at(device, SUPERBLOCK_AT, block, sizeof(block));
    uint64_t log_size = little_endian(block + EXT_LOG_BLOCK_SIZE, 4);
    if (r < 0 || little_endian(block + EXT_MAGIC, 2) != EXT4_SUPER_MAGIC || log_size > 6)
        return r < 0 ? r : -EINVAL;
    uint64_t incompat = little_endian(block + EXT_INCOMPAT, 4);
    uint64_t ro_compat = little_endian(block + EXT_RO_COMPAT, 4);
    uint64_t state = little_endian(block + EXT_STATE, 2);
    *out = (struct ext_superblock){
        .unclean =
            (incompat & INCOMPAT_RECOVER) || !(state & STATE_VALID) || (state & STATE_ERRORS),
        .has_quota = ro_compat & RO_QUOTA,
        .has_encrypt = incompat & INCOMPAT_ENCRYPT,
        .has_verity = ro_compat & RO_VERITY,
        .has_metadata_csum = ro_compat & RO_METADATA_CSUM,
        .blocks = little_endian(block + EXT_BLOCKS, 4),
        .reserved_blocks = little_endian(block + EXT_RESERVED_BLOCKS, 4),
        .block_size = UINT64_C(1024) << log_size,
        .reserved_gid = (uint16_t)little_endian(block + EXT_RESERVED_GID, 2),
    };
    if (incompat & INCOMPAT_64BIT) {
        out->blocks |= little_endian(block + EXT_BLOCKS_HIGH, 4) << 32;
        out->reserved_blocks |= little_endian(block + EXT_RESERVED_BLOCKS_HIGH, 4) << 32;
    }
    memcpy(out->label, block + EXT_LABEL, sizeof(out->label) - 1);
    return 0;
}

/* f2fs keeps a second superblock one page later. */
int superblock_read_f2fs(const char *device) {
    for (off_t copy = 0; copy < 2; copy++) {
        uint8_t magic[4] = { 0 };
        int r = read_at(device, SUPERBLOCK_AT + copy * getpagesize(), magic, sizeof(magic));
        if (r < 0 || little_endian(magic, sizeof(magic)) == F2FS_SUPER_MAGIC)
            return r;
    }
    return -EINVAL;
}

uint64_t device_size(const char *device) {
    OWNED(fd_drop) int fd = open_device(device);
    off_t size = fd < 0 ? 0 : lseek(fd, 0, SEEK_END);
    return size > 0 ? (uint64_t)size : 0;
}

bool device_is_blank(const char *device) {
    uint8_t start[BLANK_SIZE] = { 0 };
    return read_at(device, 0, start, BLANK_SIZE) == 0 && (*start == 0x00 || *start == 0xFF) &&
           memcmp(start, start + 1, BLANK_SIZE - 1) == 0;
}
