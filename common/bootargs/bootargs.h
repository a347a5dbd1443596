/* bootargs.h: what the bootloader said: the kernel's command line, bootconfig and device tree. */
#pragma once
#include "base/arena.h"

struct bootarg {
    const char *key, *value; /* a word without '=' has an empty value */
};

struct bootarg_list {
    struct bootarg *items; /* in written order, repeats included */
    size_t count;
};

/* { 0 } has no settings. One thread uses it at a time. Results last until bootargs_clear(). */
struct bootargs {
    struct arena arena;
    struct bootarg_list cmdline, bootconfig;
    const char *device_tree; /* the Android folder of the device tree; NULL if there is none */
    /* Optional: a property's value, copied to the arena; NULL or empty if it is unset. */
    const char *(*property)(const char *name, struct arena *arena);
};

/* Reads all three from the running kernel. What is absent stays empty. */
void bootargs_load(struct bootargs *boot);
void bootargs_add_cmdline(struct bootargs *boot, struct span text);
void bootargs_add_bootconfig(struct bootargs *boot, struct span text);
/* For a rehearsal without a bootloader: slot _a, unless a setting names another. */
void bootargs_assume_slot(struct bootargs *boot);
void bootargs_clear(struct bootargs *boot);

/* Each returns NULL for what is absent. */
const char *bootarg_find(const struct bootarg_list *list, const char *key); /* the first */
/* A file below the device tree's Android folder, without its final NUL. */
const char *bootargs_device_tree(struct bootargs *boot, const char *name);
/* The files of that folder that become ro.boot.KEY, with dots for commas in their values. */
struct bootarg_list bootargs_device_tree_settings(struct bootargs *boot);
/* For a name such as "hardware": the device tree's, the property ro.boot.NAME, or androidboot.NAME
 * from bootconfig or else the command line. */
const char *boot_setting(struct bootargs *boot, const char *name);
