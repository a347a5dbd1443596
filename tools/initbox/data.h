/* data.h: the host folder that --data shows as /data. */
#pragma once
#include "ids.h"

/* Makes the folder the sandbox's, or gives up if it holds files that no sandbox made. Returns a
 * descriptor that keeps other sandboxes out while it is open, or -1. */
int data_claim(const char *path, const struct ids *ids);
