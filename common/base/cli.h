/* cli.h: what every program's command line has in common. */
#pragma once
#include "base/macros.h"

enum { EXIT_USAGE = 2 };

/* Exits after answering --help or --version, if that is the first argument. */
void cli_answer_standard_options(int argc, char *const argv[], const char *usage);
/* These print "program: message" as one line on stderr. */
void cli_warn(const char *format, ...) PRINTF_LIKE(1, 2);
_Noreturn void cli_wrong_call(const char *format, ...) PRINTF_LIKE(1, 2);
_Noreturn void cli_fail(int status, const char *format, ...) PRINTF_LIKE(2, 3);
