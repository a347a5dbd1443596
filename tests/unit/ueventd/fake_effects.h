/* fake_effects.h: ueventd's effects as lines in the diary of scratch/scratch.h, whose folder is the
 * root. Any datagram socket serves as FD_SPECIAL. */
#pragma once
#include <stdbool.h>

/* Sent as a message, these stand for the socket's errors. */
#define FAKE_OVERFLOW "overflow"
#define FAKE_FORGED "forged"

extern const char *fake_cmdline;
extern bool fake_has_policy;
