/* fstab.h: Android's fstab: reading one, and finding the device's own. Nothing here has effects. */
#pragma once
#include "base/arena.h"
#include "base/diag.h"
#include "bootargs/bootargs.h"

enum fstab_flag {
    FSTAB_WAIT = 1 << 0,
    FSTAB_CHECK = 1 << 1,
    FSTAB_NOFAIL = 1 << 2,
    FSTAB_FORMATTABLE = 1 << 3,
    FSTAB_FIRST_STAGE = 1 << 4,
    FSTAB_LATE = 1 << 5,
    FSTAB_RECOVERY_ONLY = 1 << 6,
    FSTAB_SLOT = 1 << 7,
    FSTAB_OTHER_SLOT = 1 << 8,
    FSTAB_LOGICAL = 1 << 9,
    FSTAB_AVB = 1 << 10,
    FSTAB_FILE_ENCRYPTION = 1 << 11,
    FSTAB_KEY_DIRECTORY = 1 << 12,
    FSTAB_CHECKPOINT = 1 << 13,
    FSTAB_QUOTA = 1 << 14,
    FSTAB_FSVERITY = 1 << 15,
    FSTAB_METADATA_CSUM = 1 << 16,
    FSTAB_COMPRESS = 1 << 17,
    FSTAB_DROP_MISSING_LOWERDIR = 1 << 18,
    FSTAB_VOLD = 1 << 19,
    FSTAB_BLOCK_ENCRYPTION = 1 << 20,
};

struct fstab_entry {
    const char *file;
    uint32_t line;
    const char *source; /* with its slot suffix */
    const char *mount_point, *type;
    unsigned long mount_flags; /* MS_* */
    const char *data;          /* the other mount options; may be empty */
    unsigned flags;            /* enum fstab_flag */
    /* Each is -1 if it is not given. Sizes are in bytes. */
    int64_t reserved_size, length, readahead_kb;
    int64_t zram_size, zram_percent, zram_backing_size, compression_streams, swap_priority;
    const char **extra_devices; /* for f2fs, as KIND:PATH */
    size_t n_extra_devices;
};

/* { 0 } is an empty fstab. */
struct fstab {
    struct arena arena;
    struct fstab_entry *entries;
    size_t count;
};

/* check is a short name, such as "fstab-flag". */
typedef void fstab_report_fn(void *user, const char *file, uint32_t line, bool is_error,
                             const char *check, const char *text);

struct fstab_options {
    const char *slot_suffix; /* "_a" or "_b". With NULL, slotselect is an error. */
    bool legacy;             /* forceencrypt= is a warning, not an error */
    fstab_report_fn *report; /* NULL logs the findings */
    void *user;
};

/* Appends the file's entries. Any error rejects the whole file: -EINVAL, and none are added. */
int fstab_parse(struct fstab *fstab, const char *file, struct span bytes,
                const struct fstab_options *options);
void fstab_clear(struct fstab *fstab);

/* The MS_* bit of a word such as "nosuid"; 0 for "rw" and "defaults". False for any other word. */
bool mount_flag_named(const char *word, unsigned long *flag);
/* How many entries from this index on share its mount point: they are alternatives. */
size_t fstab_alternatives(const struct fstab *fstab, size_t index);

/* These read from the running system, log their findings, and leave out what skip_mount.cfg names.
 * -ENOENT: there is no such fstab. */
int fstab_read(struct fstab *fstab, const char *path, struct bootargs *boot, bool legacy,
               struct diag *diag);
int fstab_read_device_tree(struct fstab *fstab, struct bootargs *boot, struct diag *diag);
/* The device tree's entries, and then those of the file that the boot settings select. */
int fstab_read_default(struct fstab *fstab, struct bootargs *boot, bool legacy, struct diag *diag);
/* That file below a root ("" for the running system), or NULL. It is in boot's arena. */
const char *fstab_find_default(const char *root, struct bootargs *boot);
