/* crashes.h: running code in a child that dies at a chosen crash point. */
#pragma once
#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include <setjmp.h>

#include <cmocka.h>

/* Skips the test in a build that has no crash points. */
void need_crash_points(void);
/* Counts anew. The points of all later children add up, and the one that reaches this dies. */
void crash_at(uint32_t point);
uint32_t crash_points_passed(void);
/* False if the child died at the crash point. Any other end fails the test. */
bool survives(void (*work)(void *user), void *user);
/* Zeroed memory that children share, for as long as the test program runs. */
void *shared_memory(size_t size);
