#include "state/crash_point.h"
#include "base/log.h"
#include <signal.h>
#include <unistd.h>

static _Atomic uint32_t *points_passed;
static uint32_t fatal_point;

void crash_point_arm(_Atomic uint32_t *passed, uint32_t fatal_number) {
    points_passed = passed;
    fatal_point = fatal_number;
}

void crash_point_pass(const char *name) {
    if (!points_passed || ++*points_passed != fatal_point)
        return;
    log_info("dying at crash point %u (%s)", fatal_point, name);
    kill(getpid(), SIGKILL);
}
