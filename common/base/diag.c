#include "base/diag.h"
#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

enum { ROOM_FOR_ERRNO = 64 };

PRINTF_LIKE(3, 0)
static void fill(struct diag *diag, size_t size, const char *format, va_list args) {
    /* An argument may be the old text. */
    struct diag fresh;
    if (vsnprintf(fresh.text, size, format, args) >= (int)size)
        memcpy(fresh.text + size - 4, "...", 4);
    *diag = fresh;
}

int diag_fail(struct diag *diag, int error, const char *format, ...) {
    va_list args;
    va_start(args, format);
    fill(diag, sizeof(diag->text), format, args);
    va_end(args);
    return error;
}

int diag_errno(struct diag *diag, const char *format, ...) {
    int error = errno > 0 ? errno : EIO;
    va_list args;
    va_start(args, format);
    fill(diag, sizeof(diag->text) - ROOM_FOR_ERRNO, format, args);
    va_end(args);
    snprintf(diag->text + strlen(diag->text), ROOM_FOR_ERRNO, ": %s", strerror(error));
    return -error;
}
