/* exit_text.h: how a process ended, for a person. */
#pragma once

/* "exit 1" or "SIGSEGV". */
struct exit_text {
    char text[32];
};
struct exit_text exit_text(int wait_status);
