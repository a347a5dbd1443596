#pragma once
#include "base/diag.h"
#include "base/span.h"

/* Android's write: exactly these bytes, never through a final symlink. A new file gets mode 0600
 * and its label. */
int plain_write(const char *path, struct span bytes, struct diag *diag);
