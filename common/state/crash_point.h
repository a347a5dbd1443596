/* crash_point.h: places where a test can have the process killed: each save, send and spawn.
 * Without SPLITINIT_CRASH_POINTS they compile to nothing. */
#pragma once
#include <stdint.h>

/* Counts the points passed in *passed, and dies by SIGKILL at the one with that number. */
void crash_point_arm(_Atomic uint32_t *passed, uint32_t fatal_number);
void crash_point_pass(const char *name);

static inline void crash_point(const char *name) {
#ifdef SPLITINIT_CRASH_POINTS
    crash_point_pass(name);
#else
    (void)name;
#endif
}
