#include "cgroups.h"
#include "base/fd.h"
#include "base/log.h"
#include "cgroup_mounts.h"
#include "host.h"
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

enum { PROCESS_LIST_LIMIT = 32 * 1024 * 1024 };

static int root = -1;
static bool root_is_v1;

void effects_use_cgroups(const char *folder, bool is_v1) {
    fd_drop(&root);
    root_is_v1 = is_v1;
    if ((root = open(folder, O_PATH | O_DIRECTORY | O_CLOEXEC)) < 0)
        log_warning("can't open %s, so services are tracked by their process groups: %m", folder);
}

static int open_folder(int above, const char *name) {
    return openat(above, name, O_PATH | O_DIRECTORY | O_CLOEXEC);
}

/* Like the root, it belongs to whoever may manage cgroups. */
static void make_user_folder(int hierarchy, const char *cgroup, bool is_v2) {
    OWNED(memory_drop) char *name = must_copy(cgroup);
    *strchrnul(name, '/') = '\0';
    struct stat above;
    if (fstat(hierarchy, &above) < 0 || mkdirat(hierarchy, name, above.st_mode & 0777) < 0)
        return;
    if (!host_is_confined() && fchownat(hierarchy, name, above.st_uid, above.st_gid, 0) < 0)
        log_warning("can't set the owner of the cgroup %s: %m", name);
    OWNED(fd_drop) int folder = open_folder(hierarchy, name);
    OWNED(cgroup_files_clear) struct cgroup_files files = { 0 };
    if (is_v2)
        cgroup_files_read(&files, first_api_level(), false);
    activate_controllers(&files, folder, 1);
}

static int make_cgroup(int hierarchy, const char *cgroup, bool is_v2) {
    int r = mkdirat(hierarchy, cgroup, 0755);
    if (r < 0 && errno == ENOENT) {
        make_user_folder(hierarchy, cgroup, is_v2);
        r = mkdirat(hierarchy, cgroup, 0755);
    }
    return r < 0 && errno != EEXIST ? -1 : open_folder(hierarchy, cgroup);
}

void cgroup_join_in_child(int cgroup, struct plan *plan) {
    int fd = openat(cgroup, "cgroup.procs", O_WRONLY | O_CLOEXEC);
    if (fd < 0) {
        log_warning("can't open a cgroup for a service to join: %m");
        return;
    }
    plan_own_fd(plan, fd);
    ARENA_PUSH(&plan->arena, plan->cgroups_to_join, plan->n_cgroups_to_join, fd);
}

static void warn(const struct launch *launch, const char *what, int error) {
    const ServiceDef *def = launch->def;
    if (launch->first)
        log_warning("%s:%u: %s starts without %s: %s", def->file, def->line, def->name, what,
                    strerror(-error));
}

static void set_memory_value(const struct launch *launch, int cgroup, const char *file,
                             int64_t value) {
    char text[24];
    snprintf(text, sizeof(text), "%" PRId64, value);
    int r = value < 0 ? 0 : file_write_existing(cgroup, file, text);
    if (r < 0)
        warn(launch, file, r);
}

static int64_t value_of(const Number *number) {
    return number ? number->value : -1;
}

static void set_memory_values(const struct launch *launch, int cgroup, bool is_v2) {
    const ServiceDef *def = launch->def;
    set_memory_value(launch, cgroup, is_v2 ? "memory.max" : "memory.limit_in_bytes",
                     launch->memory_limit);
    set_memory_value(launch, cgroup, is_v2 ? "memory.low" : "memory.soft_limit_in_bytes",
                     value_of(def->memcg_soft_limit_bytes));
    set_memory_value(launch, cgroup, "memory.swappiness", value_of(def->memcg_swappiness));
}

static int open_memcg_v1(void) {
    OWNED(arena_clear) struct arena arena = { 0 };
    const char *path = find_v1_mount("memory", &arena);
    return path ? open_folder(AT_FDCWD,
                              arena_format(&arena, "%s%s", path, own_cgroup("memory", &arena)))
                : -1;
}

static void limit_memory(const struct launch *launch, struct plan *plan, int v2_cgroup) {
    OWNED(fd_drop) int hierarchy = open_memcg_v1();
    if (hierarchy >= 0) {
        OWNED(fd_drop) int cgroup = make_cgroup(hierarchy, launch->cgroup, false);
        if (cgroup < 0) {
            warn(launch, "its memcg options", -errno);
            return;
        }
        launch->slot->flags |= SLOT_IN_MEMCG;
        set_memory_values(launch, cgroup, false);
        cgroup_join_in_child(cgroup, plan);
        return;
    }
    int r =
        v2_cgroup < 0 ? -ENOENT : file_write_existing(root, "cgroup.subtree_control", "+memory");
    if (r == 0)
        r = file_write_existing(v2_cgroup, "../cgroup.subtree_control", "+memory");
    if (r < 0)
        warn(launch, "its memcg options", r == -ENOENT ? -EOPNOTSUPP : r);
    else
        set_memory_values(launch, v2_cgroup, true);
}

int cgroup_prepare(const struct launch *launch, struct plan *plan) {
    const ServiceDef *def = launch->def;
    int cgroup = root < 0 ? -1 : make_cgroup(root, launch->cgroup, !root_is_v1);
    if (cgroup >= 0)
        launch->slot->flags |= SLOT_IN_CGROUP;
    else if (root >= 0)
        warn(launch, "a cgroup of its own", -errno);
    if (cgroup >= 0 && root_is_v1) {
        cgroup_join_in_child(cgroup, plan);
        fd_drop(&cgroup);
    }
    if (launch->memory_limit >= 0 || def->memcg_soft_limit_bytes || def->memcg_swappiness)
        limit_memory(launch, plan, cgroup);
    return cgroup;
}

static void signal_members(int hierarchy, const char *name, pid_t leader, int signal) {
    OWNED(fd_drop) int cgroup = open_folder(hierarchy, name);
    OWNED(buf_clear) struct buf list = { 0 };
    if (cgroup < 0 || (signal == SIGKILL && file_write_existing(cgroup, "cgroup.kill", "1") == 0) ||
        file_read(cgroup, "cgroup.procs", PROCESS_LIST_LIMIT, &list) < 0)
        return;
    for (char *rest = list.data, *line; (line = strsep(&rest, "\n"));) {
        pid_t pid = (pid_t)strtol(line, NULL, 10);
        if (pid > 1 && pid != leader && getpgid(pid) != leader)
            kill(pid, signal);
    }
}

void cgroup_signal(const char *cgroup, pid_t leader, int signal) {
    if (root >= 0)
        signal_members(root, cgroup, leader, signal);
}

static int remove_from(int hierarchy, const char *cgroup) {
    if (hierarchy < 0 || unlinkat(hierarchy, cgroup, AT_REMOVEDIR) == 0 || errno == ENOENT)
        return 0;
    int error = -errno;
    signal_members(hierarchy, cgroup, 0, SIGKILL);
    return error;
}

int effects_remove_cgroup(const char *cgroup, bool with_memcg) {
    OWNED(fd_drop) int memcg = with_memcg ? open_memcg_v1() : -1;
    int own = remove_from(root, cgroup), memory = remove_from(memcg, cgroup);
    return own < 0 ? own : memory;
}
