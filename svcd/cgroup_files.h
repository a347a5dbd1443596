/* cgroup_files.h: cgroups.json and task_profiles.json in parsed form. { 0 } is an empty set of
 * files. Each file that is added replaces earlier entries of the same name. */
#pragma once
#include "base/arena.h"
#include "base/diag.h"
#include "base/map.h"

#define CGROUP2_CONTROLLER "cgroup2"

struct controller {
    const char *name, *path;
    const char *user, *group; /* empty: as they are */
    uint32_t mode, activation_depth;
    bool is_v2, needs_activation, optional;
};

enum action_kind {
    ACTION_JOIN_CGROUP,
    ACTION_SET_ATTRIBUTE,
    ACTION_WRITE_FILE,
    ACTION_TIMER_SLACK,
    ACTION_SCHEDULER,
    ACTION_UNUSABLE, /* `value` says why; the rest of its profile still applies */
};

struct profile_action {
    enum action_kind kind;
    const char *target; /* a controller, an attribute, or a path; a policy for the scheduler */
    const char *value;  /* for JoinCgroup, the path under the mount */
    bool optional, quiet;
};

struct attribute {
    const char *controller, *file, *file_v2;
};

struct cgroup_files {
    struct arena arena;
    struct controller *controllers;
    size_t n_controllers;
    struct map attributes, profiles;
};

/* -EINVAL: diag names the first mistake. If the text is JSON, its sound entries are still taken. */
int cgroup_files_add_cgroups(struct cgroup_files *files, const char *path, struct span text,
                             struct diag *diag);
int cgroup_files_add_profiles(struct cgroup_files *files, const char *path, struct span text,
                              struct diag *diag);
void cgroup_files_clear(struct cgroup_files *files);

/* NULL if there is none. */
const struct controller *cgroup_files_controller(const struct cgroup_files *files,
                                                 const char *name);
/* Visits the profile, or each one that the aggregate stands for, in order. -ENOENT: unknown name;
 * -ELOOP: aggregates that name each other, or far too many. */
int cgroup_files_visit(const struct cgroup_files *files, const char *name,
                       void (*visit)(void *user, const char *profile,
                                     const struct profile_action *actions, size_t count),
                       void *user);
