/* labels.h: giving a daemon's sockets and saved state its SELinux label. */
#pragma once
#include "ipc/family.h"

/* They enclose the making of that process's descriptors. Without a policy they do nothing. */
void labels_begin(Process process);
void labels_end(Process process);
