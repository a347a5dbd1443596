/* running.h: boot settings in the second stage. Link `bootargs_running`. */
#pragma once
#include "bootargs/bootargs.h"

/* With the properties. The kernel's settings count only on a device: elsewhere they are the host's.
 */
void bootargs_load_running(struct bootargs *boot, bool on_device);
