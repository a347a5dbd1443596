/* effects.h: every call of ueventd that changes the machine or asks the kernel. Unit tests and
 * fuzzers link a fake. All but the first three run on worker threads. */
#pragma once
#include "fstab/fstab.h"
#include "modules/modules.h"
#include "uevent/node.h"
#include "uevent/uevent.h"

/* What stands before a path that ueventd opens itself: "" on a real system. */
const char *effect_root(void);
ssize_t effect_receive(int socket, char message[static UEVENT_LIMIT]); /* as uevent_receive() */
bool effect_has_policy(void);

/* The bootloader's settings, and unless fstab is NULL, the default one if it exists. */
void effect_read_boot(struct bootargs *boot, struct fstab *fstab, bool legacy);

int effect_make_node(const struct device_node *node, struct diag *diag);
int effect_make_links(const struct device_node *node, struct diag *diag);
void effect_remove_node(const struct device_node *node);
void effect_remove_links(const struct device_node *node);
/* -ENOENT: the device has no such file. */
int effect_set_attribute(const char *path, mode_t mode, uid_t uid, gid_t gid);
int effect_relabel(const char *path, bool recursive, struct diag *diag);
/* Fills in host->insert, unless modules are to go into the kernel. */
void effect_prepare_modules(struct module_host *host);
