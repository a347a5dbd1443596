/* diag.h: why something failed, for a person. The negative errno is for the program. */
#pragma once
#include "base/macros.h"

struct diag {
    char text[512]; /* a longer message ends in "..." */
};

/* Fills in the text and returns error. */
int diag_fail(struct diag *diag, int error, const char *format, ...) PRINTF_LIKE(3, 4);
/* The same for the call that has just failed: adds ": " and errno's text, and returns -errno. */
int diag_errno(struct diag *diag, const char *format, ...) PRINTF_LIKE(2, 3);
