#include "storage/effects.h"
#include "base/clock.h"
#include "base/fd.h"
#include "fstab/mount.h"
#include "ipc/family.h"
#include "modules/modules.h"
#include "selinux/labels.h"
#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <limits.h>
#include <linux/dm-ioctl.h>
#include <linux/loop.h>
#include <mtd/ubi-user.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/swap.h>
#include <unistd.h>

enum { LOOP_TRIES = 16, MAPPING_SIZE = 16384 };

static int result_of(int call) {
    return call < 0 ? -errno : 0;
}

/* ueventd makes the node of a new loop device a moment later. */
static int open_free_loop(int control, struct buf *device) {
    int number = ioctl(control, LOOP_CTL_GET_FREE);
    if (number < 0)
        return -1;
    buf_set_len(device, 0);
    buf_format(device, "/dev/loop%d", number);
    if (access(device->data, F_OK) < 0) {
        buf_set_len(device, 0);
        buf_format(device, "/dev/block/loop%d", number);
        wait_for_path(device->data, 5 * NS_PER_S);
    }
    return open(device->data, O_RDWR | O_CLOEXEC);
}

int storage_attach_loop(const char *file, bool read_only, bool direct, struct buf *device,
                        struct diag *diag) {
    OWNED(fd_drop) int backing = open(file, (read_only ? O_RDONLY : O_RDWR) | O_CLOEXEC | O_NOCTTY);
    if (backing < 0)
        return diag_errno(diag, "can't open %s", file);
    OWNED(fd_drop) int control = open("/dev/loop-control", O_RDWR | O_CLOEXEC);
    if (control < 0)
        return diag_fail(diag, -ENODEV, "no loop devices: /dev/loop-control: %s", strerror(errno));
    buf_add_text(device, "");
    for (int i = 0; i < LOOP_TRIES; i++) {
        OWNED(fd_drop) int loop = open_free_loop(control, device);
        if (loop < 0 || ioctl(loop, LOOP_SET_FD, backing) < 0) {
            if (errno == EBUSY) /* another program took it first */
                continue;
            break;
        }
        struct loop_info64 info = { .lo_flags = LO_FLAGS_AUTOCLEAR };
        snprintf((char *)info.lo_file_name, LO_NAME_SIZE, "%.*s", LO_NAME_SIZE - 1, file);
        (void)ioctl(loop, LOOP_SET_STATUS64, &info);
        if (direct)
            (void)ioctl(loop, LOOP_SET_DIRECT_IO, 1UL);
        return fd_move(&loop);
    }
    return diag_errno(diag, "can't attach %s to a loop device", file);
}

int storage_attach_ubi(int mtd_number) {
    struct ubi_attach_req request = { .ubi_num = UBI_DEV_NUM_AUTO, .mtd_num = mtd_number };
    OWNED(fd_drop) int control = open("/dev/ubi_ctrl", O_RDONLY | O_CLOEXEC);
    return result_of(control < 0 ? -1 : ioctl(control, UBI_IOCATT, &request));
}

int storage_allocate_file(const char *path, int64_t size) {
    OWNED(fd_drop) int fd = open(path, O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600);
    return result_of(fd < 0 ? -1 : fallocate(fd, 0, 0, size));
}

int storage_swap_on(const char *path, int priority) {
    return result_of(swapon(path, priority < 0 ? 0 : SWAP_FLAG_PREFER | priority));
}

int storage_swap_off(const char *path) {
    return result_of(swapoff(path));
}

int storage_insert_module(const char *path, const char *options, bool force) {
    return module_insert(path, options, force);
}

void storage_sync(void) {
    sync();
}

/* Two requests don't earn libdevmapper, which brings libudev and makes a /dev/mapper of its own. */
static int ask_device_mapper(unsigned long request, const char *name, struct dm_ioctl *message) {
    if (strlen(name) >= sizeof(message->name))
        return -ENAMETOOLONG;
    message->version[0] = DM_VERSION_MAJOR;
    message->data_start = sizeof(*message);
    memcpy(message->name, name, strlen(name) + 1);
    OWNED(fd_drop) int control = open("/dev/device-mapper", O_RDWR | O_CLOEXEC);
    return result_of(control < 0 ? -1 : ioctl(control, request, message));
}

int storage_read_mapping(const char *name, bool table, struct buf *out) {
    OWNED(memory_drop) struct dm_ioctl *message = must_alloc(MAPPING_SIZE + 1);
    message->data_size = MAPPING_SIZE;
    message->flags = table ? DM_STATUS_TABLE_FLAG : 0;
    int r = ask_device_mapper(DM_TABLE_STATUS, name, message);
    if (r < 0 || !message->target_count || (message->flags & DM_BUFFER_FULL_FLAG))
        return r < 0 ? r : -ENODATA;
    buf_add_text(out, (char *)message + message->data_start + sizeof(struct dm_target_spec));
    return 0;
}

int storage_remove_mapping(const char *name) {
    struct dm_ioctl message = { .data_size = sizeof(message) };
    return ask_device_mapper(DM_DEV_REMOVE, name, &message);
}

int storage_set_policy(const char *folder, const union encryption_policy *policy) {
    OWNED(fd_drop) int fd = open(folder, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    return result_of(fd < 0 ? -1 : ioctl(fd, FS_IOC_SET_ENCRYPTION_POLICY, policy));
}

static int remove_below(const char *path, UNUSED const struct stat *info, UNUSED int type,
                        struct FTW *place) {
    return place->level ? remove(path) : 0;
}

int storage_empty_folder(const char *path) {
    return result_of(nftw(path, remove_below, 16, FTW_DEPTH | FTW_PHYS | FTW_MOUNT));
}

int storage_make_folder(const char *path, unsigned mode) {
    se_create_begin(path, S_IFDIR);
    int r = result_of(mkdir(path, mode));
    se_create_end();
    return r == -EEXIST ? 0 : r;
}

static int copy_link(const char *name, const char *path) {
    char target[PATH_MAX];
    ssize_t len = readlinkat(FD_DEV, name, target, sizeof(target) - 1);
    target[len > 0 ? len : 0] = '\0';
    return result_of(symlink(target, path));
}

int storage_carry_into_dev(const char *name) {
    OWNED(memory_drop) char *path = must_format("/dev/%s", name);
    OWNED(memory_drop) char *original = must_format("/proc/self/fd/%d/%s", FD_DEV, name);
    struct stat info, present;
    if (fstatat(FD_DEV, name, &info, AT_SYMLINK_NOFOLLOW) < 0)
        return 0;
    /* An empty file or folder is the mount point of an attempt that was cut short. */
    if (lstat(path, &present) == 0 &&
        (present.st_ino == info.st_ino ? present.st_dev == info.st_dev
                                       : !S_ISREG(present.st_mode) && !S_ISDIR(present.st_mode)))
        return 0;
    if (S_ISLNK(info.st_mode))
        return copy_link(name, path);
    /* The kernel looks for pts beside this node, so a bind of it can't be opened. */
    if (text_equal(name, "ptmx") && mknod(path, info.st_mode, info.st_rdev) == 0)
        return 0;
    int r = make_parents(AT_FDCWD, path, 0755);
    if (r == 0)
        r = result_of(S_ISDIR(info.st_mode) ? mkdir(path, 0755) : mknod(path, S_IFREG | 0600, 0));
    if (r < 0 && r != -EEXIST)
        return r;
    return result_of(mount(original, path, NULL, MS_BIND | MS_REC, NULL));
}
