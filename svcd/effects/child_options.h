/* child_options.h: the steps that only a child with its own memory takes. They may use libc. */
#pragma once
#include "plan.h"

bool needs_own_memory(const struct launch *launch);

/* Cgroups, namespaces, writepid, task profiles and the console. */
void child_take_place(struct plan *plan);
/* Limits and priorities, and what the capabilities need before the user changes. */
void child_take_resources(const struct plan *plan);
void child_take_capabilities(const struct plan *plan);

/* For a step that the service can start without. Only its first start says so. */
void child_warn(const struct plan *plan, const char *format, ...) PRINTF_LIKE(2, 3);
