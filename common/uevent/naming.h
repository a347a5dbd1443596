/* naming.h: where a device's node goes, and which links point at it. It only reads sysfs.
 *
 * For a first stage:  naming_load(&naming, "/sys", &boot, &fstab);  and for each event
 *     if (naming_name(&naming, event, &arena, &node)) node_create(&node, diag); */
#pragma once
#include "fstab/fstab.h"
#include "uevent/node.h"
#include "uevent/uevent.h"

struct naming {
    const char *sysfs;
    const char *boot_partition_uuid; /* NULL unless the bootloader names the boot device so */
    const char **boot_devices;
    size_t n_boot_devices;
    struct bootarg_list aliases; /* androidboot.partition_map: from a kernel name to another */
};

/* The result is in boot's arena. fstab is the last source of boot devices, and may be NULL. */
void naming_load(struct naming *naming, const char *sysfs, struct bootargs *boot,
                 const struct fstab *fstab);
/* If the event is of the partition with boot_partition_uuid, its disk becomes the boot device.
 * naming_load() has done so if the partition was there by then. */
void naming_notice(struct naming *naming, const struct uevent *event, struct arena *arena);

/* The built-in name and links, with mode 0600 for root. False if the event has no node. */
bool naming_name(const struct naming *naming, const struct uevent *event, struct arena *arena,
                 struct device_node *out);
/* A file of the device's sysfs folder without its final newline, or NULL. */
char *sysfs_attribute(const char *sysfs, const char *device, const char *name, struct arena *arena);
/* Where a link of that folder leads, as a path below sysfs, or NULL. */
char *sysfs_link(const char *sysfs, const char *device, const char *name, struct arena *arena);
