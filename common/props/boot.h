/* boot.h: the properties that a boot begins with, for propd and for checking a tree on the host.
 *
 * In order: prop_boot_load_contexts(); the bootloader's values, which the caller sets itself;
 * prop_boot_copy_kernel_values(); prop_boot_load_files(); prop_boot_derive(). */
#pragma once
#include "props/contexts.h"
#include "props/files.h"

enum { VENDOR_VERSION_NEWEST = 1000000 };

struct prop_boot {
    struct prop_files files; /* its `user` also goes to the calls below */
    /* NULL if unset. The text must last until the next call. */
    const char *(*get)(void *user, const char *name);
    /* Applies the rules, such as write-once, and reports its own refusals. A place with line 0
     * holds a description instead of a file. */
    void (*set)(void *user, const char *name, const char *value, struct prop_place place);
    /* Optional. Checks a line as it is read; one that fails leaves the earlier value. */
    int (*check)(void *user, const char *name, const char *value, struct prop_place place,
                 struct diag *diag);
    bool recovery; /* /system/bin/recovery exists */
    bool legacy;   /* the legacy dialect, which also loads /default.prop */
};

/* The SELinux version of the vendor partition, on which some rules depend. */
unsigned prop_boot_vendor_version(const struct prop_files *files);
void prop_boot_load_contexts(const struct prop_files *files, struct prop_contexts *contexts);
/* ro.hardware from ro.boot.hardware, and the like. */
void prop_boot_copy_kernel_values(const struct prop_boot *boot);
/* A name that has a value keeps it, unless `get` is NULL. */
void prop_boot_load_files(const struct prop_boot *boot);
void prop_boot_derive(const struct prop_boot *boot);
/* The last step of prop_boot_derive(), which is repeated after the persistent values. */
void prop_boot_derive_usb_config(const struct prop_boot *boot);
