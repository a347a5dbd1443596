/* clock.h: all times are nanoseconds of CLOCK_BOOTTIME. */
#pragma once
#include <stdint.h>

#define NS_PER_MS UINT64_C(1000000)
#define NS_PER_S UINT64_C(1000000000)

uint64_t clock_now(void);
void clock_sleep(uint64_t duration);

/* For a person: "0.42 ms", "35 ms", "4.2 s", "3 min 20 s", "5 h 2 min", "2 d 7 h". */
struct duration_text {
    char text[32];
};
struct duration_text duration_text(uint64_t duration);
