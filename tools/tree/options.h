/* options.h: the part of the command line that initbox and initvm share. A mistake ends the
 * program with EXIT_USAGE.
 *
 *     for (char **args = argv + 2; *args;)
 *         if (!my_own_option(&args))
 *             boot_options_take(&options, &args);
 *     boot_options_finish(&options);
 */
#pragma once
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { EXIT_REBOOT = 3, EXIT_TIMEOUT = 124, EXIT_SETUP = 125 };

struct boot_options {
    const char **layers; /* TREE, then each --overlay */
    size_t n_layers;
    const char **props; /* NAME=VALUE, each name once */
    size_t n_props;
    uint64_t timeout; /* nanoseconds; 0 for none */
    char **command;   /* what follows "--", or NULL */
};

/* If the next argument is "NAME VALUE" or "NAME=VALUE", steps over it and returns the value. */
const char *option_value(char ***args, const char *name);
bool option_flag(char ***args, const char *name);
/* If the next argument is "--", steps to the end and returns the command that follows it. */
char **option_command(char ***args);

/* Steps over TREE, --overlay, --prop, --timeout, --stand-ins or "-- COMMAND...". Anything else is a
 * mistake. */
void boot_options_take(struct boot_options *options, char ***args);
/* Checks that there was a TREE. */
void boot_options_finish(const struct boot_options *options);
/* Adds a borrowed NAME=VALUE, unless the user gave that name. */
void boot_options_default_prop(struct boot_options *options, const char *assignment);
void boot_options_clear(struct boot_options *options);
