/* sysfs.h: devices in the scratch folder, laid out as the kernel does. */
#pragma once

/* subsystem is such as "class/tty" or "bus/platform". keys is the text of the uevent file; if it
 * begins with MAJOR= and MINOR=, the device is listed in /sys/dev too. */
void sysfs_add(const char *path, const char *subsystem, const char *keys);
void sysfs_add_link(const char *path, const char *name, const char *target_below_sysfs);
/* The links to it are left, as if the device went away in the middle of a scan. */
void sysfs_remove(const char *path);
