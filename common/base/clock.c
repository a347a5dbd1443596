#include "base/clock.h"
#include <errno.h>
#include <stdio.h>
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

struct duration_text duration_text(uint64_t duration) {
    struct duration_text out;
    unsigned long long hundredths_ms = duration / (NS_PER_MS / 100), ms = duration / NS_PER_MS,
                       s = duration / NS_PER_S, minutes = s / 60, hours = minutes / 60;
    if (ms < 10)
        snprintf(out.text, sizeof(out.text), "%llu.%02llu ms", ms, hundredths_ms % 100);
    else if (s < 1)
        snprintf(out.text, sizeof(out.text), "%llu ms", ms);
    else if (minutes < 1)
        snprintf(out.text, sizeof(out.text), "%llu.%llu s", s, ms / 100 % 10);
    else if (hours < 1)
        snprintf(out.text, sizeof(out.text), "%llu min %llu s", minutes, s % 60);
    else if (hours < 24)
        snprintf(out.text, sizeof(out.text), "%llu h %llu min", hours, minutes % 60);
    else
        snprintf(out.text, sizeof(out.text), "%llu d %llu h", hours / 24, hours % 24);
    return out;
}
