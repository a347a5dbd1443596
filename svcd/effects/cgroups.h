/* cgroups.h: each process's own cgroup, named uid_N/SERVICE.LAUNCH under the root. It is made
 * before the pid is known, so that the process can be born in it. */
#pragma once
#include "plan.h"

/* Makes the cgroups and sets the memcg values. Returns the v2 cgroup for the caller to clone into
 * and close, or -1. */
int cgroup_prepare(const struct launch *launch, struct plan *plan);
/* Has the child move itself into the cgroup with that descriptor. */
void cgroup_join_in_child(int cgroup, struct plan *plan);
/* Leaves out the process group of `leader`, which has had the signal. */
void cgroup_signal(const char *cgroup, pid_t leader, int signal);
