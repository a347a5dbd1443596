/* cgroup.h: a cgroup2 sub-tree for the sandbox, beneath the caller's own cgroup. */
#pragma once
#include "ids.h"

/* Returns its folder, owned by the sandbox's root, or -1 if the host allows none. */
int cgroup_make(const struct ids *ids);
/* Removes the cgroups that the sandbox has made in it. */
void cgroup_empty(int cgroup);
/* Removes it, and any that a killed initbox has left beside it. */
void cgroup_remove(int cgroup);
