/* program.h: finding a service's program, or what takes its place. */
#pragma once
#include "plan.h"

/* Sets the plan's program. */
int program_choose(const struct launch *launch, struct plan *plan, struct launch_failure *failure);
