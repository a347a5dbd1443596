/* spawn.h: cloning children for PID 1, and the memory that they run in until they execute. */
#pragma once
#include "plan.h"

/* An empty plan, until spawn_finish(). */
struct plan *spawn_begin(void);
/* cgroup is a v2 cgroup's folder, or -1. Returns 0 or -errno. */
int spawn_child(struct plan *plan, const struct launch *launch, int cgroup);
void spawn_finish(struct plan *plan);
