/* testing.h: cmocka, with a scratch folder for each test. */
#pragma once
#include "scratch/scratch.h"
#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>

static inline int scratch_set_up(UNUSED void **state) {
    scratch_begin();
    return 0;
}

static inline int scratch_tear_down(UNUSED void **state) {
    scratch_end();
    return 0;
}

#define scratch_test(test) cmocka_unit_test_setup_teardown(test, scratch_set_up, scratch_tear_down)
#define assert_diary(lines) assert_string_equal(diary_take(), lines)
