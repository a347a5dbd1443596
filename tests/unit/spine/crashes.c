#include "spine/crashes.h"
#include "base/log.h"
#include "state/crash_point.h"
#include <signal.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

static _Atomic uint32_t *passed;
static uint32_t fatal_point;

void need_crash_points(void) {
#ifndef SPLITINIT_CRASH_POINTS
    print_message("this needs a build with -DSPLITINIT_CRASH_POINTS=ON\n");
    skip();
#endif
}

void *shared_memory(size_t size) {
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    assert_ptr_not_equal(memory, MAP_FAILED);
    return memory;
}

void crash_at(uint32_t point) {
    if (!passed)
        passed = shared_memory(sizeof(*passed));
    *passed = 0;
    fatal_point = point;
}

uint32_t crash_points_passed(void) {
    return *passed;
}

bool survives(void (*work)(void *user), void *user) {
    pid_t child = fork();
    if (child == 0) {
        static const _Atomic uint32_t errors_only = LOG_LEVEL_ERROR;
        log_setup("child", 0, &errors_only);
        setenv("CMOCKA_TEST_ABORT", "1", 1);
        signal(SIGSEGV, SIG_DFL);
        crash_point_arm(passed, fatal_point);
        work(user);
        _exit(EXIT_SUCCESS);
    }
    int status;
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_true(status == 0 || status == SIGKILL);
    return status == 0;
}
