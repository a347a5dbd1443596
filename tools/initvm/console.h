/* console.h: the serial console, which is the boot log and also tells how the system ended. */
#pragma once
#include "base/buf.h"

enum ending { ENDING_NONE, ENDING_POWER_OFF, ENDING_REBOOT, ENDING_PANIC };

struct console {
    struct buf line;
    enum ending ending;
    struct buf target; /* of a reboot */
    bool boot_failed;  /* early boot gave up */
};

/* Copies what has come to stderr. False at the end. */
bool console_pass(struct console *console, int fd);
/* Ends a line that is still open, so that what initvm says starts its own. */
void console_end_line(struct console *console);
