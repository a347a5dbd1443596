/* bootchart.h: sampling /proc into /data/bootchart, on a thread of its own. */
#pragma once
#include "commands/command.h"

/* Called once, at triggerd's start, with the system's root and a word that outlives the process.
 * Sampling that was under way goes on. */
void bootchart_resume(int root, _Atomic uint64_t *saved_deadline);

command_fn do_bootchart, do_bootchart_init;
