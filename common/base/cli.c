#include "base/cli.h"
#include "base/buf.h"
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

void cli_answer_standard_options(int argc, char *const argv[], const char *usage) {
    if (argc < 2)
        return;
    if (text_equal(argv[1], "--help"))
        fputs(usage, stdout);
    else if (text_equal(argv[1], "--version"))
        printf("%s (splitinit) %s\n", program_invocation_short_name, SPLITINIT_VERSION);
    else
        return;
    exit(fflush(stdout) == 0 ? EXIT_SUCCESS : EXIT_FAILURE);
}

PRINTF_LIKE(1, 0) static void complain(const char *format, va_list args) {
    OWNED(buf_clear) struct buf message = { 0 };
    OWNED(buf_clear) struct buf shown = { 0 };
    buf_vformat(&message, format, args);
    buf_add_printable(&shown, buf_span(&message));
    fprintf(stderr, "%s: %s\n", program_invocation_short_name, buf_text(&shown));
}

void cli_warn(const char *format, ...) {
    va_list args;
    va_start(args, format);
    complain(format, args);
    va_end(args);
}

void cli_wrong_call(const char *format, ...) {
    va_list args;
    va_start(args, format);
    complain(format, args);
    va_end(args);
    exit(EXIT_USAGE);
}

void cli_fail(int status, const char *format, ...) {
    va_list args;
    va_start(args, format);
    complain(format, args);
    va_end(args);
    exit(status);
}
