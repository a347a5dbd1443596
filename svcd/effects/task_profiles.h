/* task_profiles.h: a child applies its task profiles to itself. */
#pragma once
#include "plan.h"
#include "svcd/cgroup_files.h"

void child_apply_profiles(struct plan *plan, const struct cgroup_files *files);
