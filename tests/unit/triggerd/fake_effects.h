/* fake_effects.h: triggerd's effects on a machine that is only a few texts.
 *
 * Commands do nothing, except that perform_apex_config loads APEX scripts, `rm /missing` fails, and
 * mount_all makes every call back to the loop, and imports its further arguments. */
#pragma once
#include "triggerd/effects.h"

/* The text is borrowed. NULL removes the file. Its folders exist by themselves. */
void fake_triggerd_file(const char *path, const char *text);
void fake_triggerd_reset(void);
