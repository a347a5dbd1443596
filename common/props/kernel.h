/* kernel.h: what a bootloader passes through the kernel. */
#pragma once
#include "base/span.h"

/* The text is borrowed. A key with no "=" has an empty value. */
typedef void kernel_option_fn(void *user, const char *key, const char *value);

void kernel_cmdline_parse(struct span text, kernel_option_fn *visit, void *user);
void kernel_bootconfig_parse(struct span text, kernel_option_fn *visit, void *user);

/* The calls below read the proc folder under root, which is "" on a running system. */

/* Visits the androidboot.KEY options, as KEY: the device tree's, the command line's, and then
 * bootconfig's. Where a key repeats, the first one counts. */
void kernel_boot_options(const char *root, kernel_option_fn *visit, void *user);
/* The value that ro.boot.KEY gets, or NULL. The caller frees it. */
char *kernel_boot_option(const char *root, const char *key);
/* The device tree's Android folder, or NULL if it has none. The caller frees it. */
char *kernel_android_dt_folder(const char *root);
