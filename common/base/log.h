/* log.h: the boot log, on stderr: "[seconds] process: message", one write for each line.
 * Control characters are escaped, and a line that repeats is folded into a count.
 * Any thread may log. Nothing is allocated, and errno is kept. */
#pragma once
#include "base/macros.h"
#include <stdint.h>

enum log_level {
    LOG_LEVEL_FATAL = 2,
    LOG_LEVEL_ERROR,
    LOG_LEVEL_WARNING,
    LOG_LEVEL_INFO = 6,
    LOG_LEVEL_DEBUG
};

/* Times count from zero_time. The threshold is read at each line, so processes can share one; NULL
 * means LOG_LEVEL_INFO. If stderr is the kernel's log, lines carry a priority and no time. */
void log_setup(const char *process, uint64_t zero_time, const _Atomic uint32_t *threshold);
void log_line(enum log_level level, const char *format, ...) PRINTF_LIKE(2, 3);
/* Writes the counts of folded lines that are still owed. */
void log_flush(void);

#define log_error(...) log_line(LOG_LEVEL_ERROR, __VA_ARGS__)
#define log_warning(...) log_line(LOG_LEVEL_WARNING, __VA_ARGS__)
#define log_info(...) log_line(LOG_LEVEL_INFO, __VA_ARGS__)
#define log_debug(...) log_line(LOG_LEVEL_DEBUG, __VA_ARGS__)
