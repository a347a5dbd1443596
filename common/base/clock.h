/* clock.h: all times are nanoseconds of CLOCK_BOOTTIME. */
#pragma once
#include <stdint.h>

#define NS_PER_MS UINT64_C(1000000)
#define NS_PER_S UINT64_C(1000000000)

uint64_t clock_now(void);
void clock_sleep(uint64_t duration);
