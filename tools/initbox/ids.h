/* ids.h: which of the host's users and groups the sandbox's stand for. None is the host's root. */
#pragma once
#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

struct id_range {
    uint32_t root;         /* the host's id for 0 */
    uint32_t first, count; /* its ids for 1 and up; count is 0 if there is only the one id */
};

struct ids {
    struct id_range users, groups;
    bool by_root; /* the caller is root, and none of the ids is the caller's */
};

struct ids ids_choose(void);
bool id_in_range(const struct id_range *range, uint32_t host_id);

/* As fork(), into a new user namespace in which each chosen id keeps the host's number, and into
 * the other namespaces given. The child has every capability there, and the caller's ids. */
pid_t ids_fork(const struct ids *ids, uint64_t namespaces, int cgroup);
/* From such a child, for a namespace that it has made: maps 0 and up to the chosen ids. */
void ids_map_from_zero(const struct ids *ids, pid_t pid);
