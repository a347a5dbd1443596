#include "rig/fake_clock.h"
#include "base/clock.h"
#include <stdatomic.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

enum { FREE_READINGS = 400 };
#define START (100 * NS_PER_S)
#define COST_OF_READING (NS_PER_MS / 5)

static _Atomic uint64_t now = START, readings;

void fake_clock_reset(void) {
    now = START;
    readings = 0;
}

void fake_clock_advance(uint64_t duration) {
    now += duration;
    readings = 0;
}

uint64_t fake_clock_peek(void) {
    return now;
}

/* This replaces libc's. libFuzzer goes by the real-time clock. */
int clock_gettime(clockid_t clock_id, struct timespec *tp) {
    if (clock_id != CLOCK_BOOTTIME && clock_id != CLOCK_MONOTONIC &&
        clock_id != CLOCK_MONOTONIC_COARSE)
        return (int)syscall(SYS_clock_gettime, clock_id, tp);
    if (++readings > FREE_READINGS)
        now += COST_OF_READING;
    uint64_t time = now;
    *tp = (struct timespec){ (time_t)(time / NS_PER_S), (long)(time % NS_PER_S) };
    return 0;
}
