/* life.h: the daemon's starts and ends within one run. */
#pragma once
#include "rig/rig.h"

/* Passes of the loop in one step. A trigger loop never settles. */
enum { PASS_LIMIT = 150 };

void life_begin(const struct subject *subject);
void life_start(void);
void life_restart(bool after_fault);
void life_restart_damaged(uint32_t at);
void life_end(void);
void life_allow_passes(unsigned count);
bool life_is_over(void);
/* Whether the last rig_settle() left the daemon with nothing to do. */
bool life_is_quiet(void);
