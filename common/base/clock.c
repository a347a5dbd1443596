#include "base/clock.h"
#include <errno.h>
#include <time.h>

uint64_t clock_now(void) {
    struct timespec now;
    clock_gettime(CLOCK_BOOTTIME, &now);
    return (uint64_t)now.tv_sec * NS_PER_S + (uint64_t)now.tv_nsec;
}

void clock_sleep(uint64_t duration) {
    struct timespec left = { (time_t)(duration / NS_PER_S), (long)(duration % NS_PER_S) };
    while (nanosleep(&left, &left) < 0 && errno == EINTR)
        continue;
}
