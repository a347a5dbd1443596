/* scratch.h: cmocka, and a folder that a test may fill. */
#pragma once
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

struct scratch {
    char *path;
    int fd;
};

struct scratch scratch_new(void);
void scratch_remove(struct scratch *scratch);

#define assert_contains(text, part)                                                                \
    do {                                                                                           \
        if (!strstr((text), (part)))                                                               \
            fail_msg("'%s' lacks '%s'", (text), (part));                                           \
    } while (0)
