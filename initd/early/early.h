/* early.h: the steps of early boot, in their order. Whatever a boot can't do without is fatal. */
#pragma once
#include "base/buf.h"
#include "bootargs/bootargs.h"
#include <unistd.h>

/* Logs the reason and reboots, to androidboot.init_fatal_reboot_target. */
_Noreturn void boot_fails(const char *format, ...) PRINTF_LIKE(1, 2);

/* /dev, /proc, /sys and the like. From then on the log goes to the kernel's. */
void mount_kernel_file_systems(void);
/* Mounts that only the final root gets. */
void mount_second_stage_file_systems(void);
/* output serves for stdout and stderr. */
void redirect_stdio(const char *input, const char *output);

/* Needs /proc. */
void load_settings(struct bootargs *boot);
bool has_stand_ins(struct bootargs *boot);

/* Returns whether any module was loaded. */
bool load_boot_modules(struct bootargs *boot, bool recovery, bool failure_is_fatal);

/* Keeps what later stages want from the ramdisk, which a switch of root takes away. */
void save_ramdisk_files(void);
/* Only a device with an unlocked bootloader may be made debuggable by its ramdisk. */
void drop_debug_files_if_locked(struct bootargs *boot);
/* Points SPLITINIT_AGENT at the saved copy if the root has no agent of its own. */
void use_saved_agent(void);

/* The first_stage_mount entries. The one for /system becomes the root. */
void mount_early_entries(struct bootargs *boot);
/* Mounts the command line's root= and makes it the root, as a kernel does that needs no modules.
 * False if there is none, or if the fstab has a system image of its own. */
bool mount_named_root(struct bootargs *boot);
/* The scratch mounts of a root that initvm made. */
void mount_testbed_entries(struct bootargs *boot);

bool is_ramdisk(const char *path);
bool is_mount_point(const char *path); /* directly below the root */
/* Takes the mounts along. */
void switch_root(const char *new_root);
/* Deletes all that the former root holds, if it is a ramdisk and no longer the root. */
void free_ramdisk(int former_root);

/* Loads the policy, if there is one, labels what exists so far, and starts enforcing. */
void set_up_selinux(struct bootargs *boot, const char *initd);
bool has_policy(void);
/* The binary policy, compiled if need be. */
void read_policy(struct arena *arena, struct buf *out);

/* Runs a program to its end, with the console as stdio if asked. Returns whether it exited 0. */
bool run_program(const char *const argv[], bool on_console);
static inline bool exists(const char *path) {
    return access(path, F_OK) == 0;
}

#define SAVED_FOLDER "/dev/.splitinit"
#define BOOT_PROPS "/splitinit/boot-props"
#define SAVED_BOOT_PROPS SAVED_FOLDER "/boot-props"
#define SELINUXFS "/sys/fs/selinux"
#define TESTBED_FSTAB "/splitinit/fstab"
