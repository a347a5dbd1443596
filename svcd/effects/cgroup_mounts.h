/* cgroup_mounts.h: the hierarchies that cgroups.json describes. */
#pragma once
#include "svcd/cgroup_files.h"

int64_t first_api_level(void);
/* Reads the system's files, and logs what is wrong with them. */
void cgroup_files_read(struct cgroup_files *files, int64_t api_level, bool with_profiles);
/* Turns on, below a folder at this depth, the controllers that ask for it. */
void activate_controllers(const struct cgroup_files *files, int folder, unsigned depth);
/* This process's cgroup under a controller's mount, with a leading slash; "" stands for v2. */
const char *own_cgroup(const char *controller, struct arena *arena);
/* Where the v1 hierarchy of a controller is mounted, or NULL. */
const char *find_v1_mount(const char *controller, struct arena *arena);
