/* failure_log.h: failed steps in the log.
 *
 * Real scripts are full of commands on files that only some kernels have. A run of them under one
 * folder is folded into a line that still has every line number. */
#pragma once
#include "base/buf.h"

struct lane;

struct failure_log {
    struct buf file, folder; /* of the run */
    struct buf lines;        /* its folded lines, but for the last range */
    uint32_t first_line, last_line;
    unsigned count;
};

void failure_log_add(struct failure_log *log, const struct lane *lane, const char *reason);
/* Writes what is folded, and frees it. */
void failure_log_flush(struct failure_log *log);
