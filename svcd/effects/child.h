/* child.h: a service's process, from clone to exec. plan.h says what it may do. */
#pragma once
#include "plan.h"

_Noreturn void child_run(void *argument); /* a struct plan */

/* Notes the step in the slot. If the result is -errno, notes that too, and exits with 127. */
void child_check(const struct plan *plan, enum child_step step, long result);
/* Returns what the kernel said to the limit as given, and if that is -EPERM, sets what it may. */
long child_set_limit(const struct plan_limit *limit);
