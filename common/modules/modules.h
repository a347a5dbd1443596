/* modules.h: loading kernel modules by the text indexes: modules.dep, modules.alias,
 * modules.softdep, modules.options and modules.blocklist. One thread uses a struct modules. */
#pragma once
#include "base/buf.h"
#include "base/diag.h"
#include "bootargs/bootargs.h"

/* finit_module(2), also for a compressed file. A final symlink is not followed. With force, the
 * module's kernel version is not checked. Returns 0 or -errno. */
int module_insert(const char *path, const char *options, bool force);

struct module_host {
    /* Loads one file, and returns 0 or -errno; -EEXIST counts as success. To learn which files a
     * module needs, in order, record the paths here. NULL loads them into the kernel. */
    int (*insert)(void *user, const char *path, const char *options);
    /* Optional, for dyn_options: runs the program as that user, and appends its output. */
    int (*run)(void *user, const char *user_name, char *const argv[], struct buf *output);
    void *user;
    const struct bootarg_list *cmdline; /* optional, for MODULE.KEY=VALUE; borrowed */
};

struct modules;
/* Reads the indexes of each folder, up to a NULL. Absent ones are empty; bad lines are logged. */
NEVER_NULL struct modules *modules_open(const char *const folders[],
                                        const struct module_host *host);
void modules_close(struct modules *modules); /* accepts NULL */

/* Loads the module of this name or path, and each that has it as an alias, with what they need.
 * One success is enough. -ENOENT: no module has the name; -ECANCELED: it is blocked. */
int modules_load(struct modules *modules, const char *name, struct diag *diag);
/* Loads each module that the file lists, and stops at the first failure other than a blocked one.
 * An absent file lists none. */
int modules_load_list(struct modules *modules, const char *path, struct diag *diag);
/* How many were newly loaded. */
size_t modules_count_loaded(const struct modules *modules);
