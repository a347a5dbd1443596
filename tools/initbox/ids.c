#include "ids.h"
#include "base/alloc.h"
#include "base/fd.h"
#include "channel.h"
#include "process.h"
#include "tree/options.h"
#include <fcntl.h>
#include <pwd.h>
#include <sched.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

/* Above the ranges that useradd and systemd give out, and below 2^31. */
enum { UNUSED_IDS = 2000000000, UNUSED_COUNT = 10000000 };
enum { ID_FILE_LIMIT = 64 << 20 };
#define USER_MAPPER "/usr/bin/newuidmap"
#define GROUP_MAPPER "/usr/bin/newgidmap"

static uint32_t take_number(char **text) {
    return (uint32_t)strtoul(*text + (**text == ':'), text, 10);
}

/* Root of a container has only some ids, and gets the longest run of them that leaves out 0. */
static struct id_range range_for_root(const char *own_map) {
    OWNED(buf_clear) struct buf map = { 0 };
    if (file_read(AT_FDCWD, own_map, ID_FILE_LIMIT, &map) < 0 || map.len == 0)
        give_up("can't read %s: the kernel must have user namespaces", own_map);
    struct id_range best = { 0 };
    for (char *rest = map.data, *line; (line = strsep(&rest, "\n")) && *line;) {
        uint64_t first = take_number(&line);
        take_number(&line);
        uint64_t end = first + take_number(&line);
        if (first <= UNUSED_IDS && end >= UNUSED_IDS + UNUSED_COUNT)
            return (struct id_range){ UNUSED_IDS, UNUSED_IDS + 1, UNUSED_COUNT - 1 };
        first += first == 0;
        if (end > first + 1 + best.count)
            best = (struct id_range){ first, first + 1, end - first - 1 };
    }
    if (best.count == 0)
        give_up("root has no other ids in %s, and the sandbox's root must not be the host's",
                own_map);
    return best;
}

static struct id_range range_for_user(const char *delegations, const char *name, uint32_t own_id) {
    struct id_range best = { .root = own_id };
    OWNED(buf_clear) struct buf text = { 0 };
    OWNED(memory_drop) char *number = must_format("%u", getuid());
    if (file_read(AT_FDCWD, delegations, ID_FILE_LIMIT, &text) < 0)
        return best;
    for (char *rest = text.data, *line; (line = strsep(&rest, "\n"));) {
        const char *owner = strsep(&line, ":");
        if (!line || !(text_equal(owner, number) || (name && text_equal(owner, name))))
            continue;
        uint32_t first = take_number(&line), count = take_number(&line);
        if (first > 0 && count > best.count)
            best = (struct id_range){ own_id, first, count };
    }
    return best;
}

struct ids ids_choose(void) {
    if (geteuid() == 0)
        return (struct ids){ range_for_root("/proc/self/uid_map"),
                             range_for_root("/proc/self/gid_map"), .by_root = true };
    if (getegid() == 0)
        give_up("the caller's group is root's, which the sandbox must not have");
    const struct passwd *user = getpwuid(getuid());
    const char *name = user ? user->pw_name : NULL;
    struct ids ids = { .users = range_for_user("/etc/subuid", name, geteuid()),
                       .groups = range_for_user("/etc/subgid", name, getegid()) };
    if (!ids.users.count || !ids.groups.count || access(USER_MAPPER, X_OK) < 0)
        ids.users.count = ids.groups.count = 0;
    return ids;
}

bool id_in_range(const struct id_range *range, uint32_t host_id) {
    return host_id == range->root || host_id - range->first < range->count;
}

static char *format_map(const struct id_range *range, bool from_zero) {
    uint32_t root = from_zero ? 0 : range->root, first = from_zero ? 1 : range->first;
    if (range->count == 0 || range->first == range->root + 1)
        return must_format("%u %u %u\n", root, range->root, range->count + 1);
    return must_format("%u %u 1\n%u %u %u\n", root, range->root, first, range->first, range->count);
}

static void write_process_file(pid_t pid, const char *name, const char *text) {
    OWNED(memory_drop) char *path = must_format("/proc/%d/%s", pid, name);
    int r = file_write_existing(AT_FDCWD, path, text);
    if (r < 0)
        give_up("can't write %s: %s", path, strerror(-r));
}

static void write_maps(const struct ids *ids, pid_t pid, bool from_zero) {
    OWNED(memory_drop) char *users = format_map(&ids->users, from_zero);
    OWNED(memory_drop) char *groups = format_map(&ids->groups, from_zero);
    if (ids->users.count == 0)
        write_process_file(pid, "setgroups", "deny");
    write_process_file(pid, "uid_map", users);
    write_process_file(pid, "gid_map", groups);
}

static pid_t start_mapper(const char *program, pid_t pid, const struct id_range *range) {
    OWNED(memory_drop) char *map = format_map(range, false);
    OWNED(memory_drop) char *words = must_format("%s %d %s", program, pid, map);
    OWNED(memory_drop) char **argv = NULL;
    size_t argc = 0;
    for (char *rest = words, *word; (word = strsep(&rest, " \n")) && *word;)
        ARRAY_PUSH(argv, argc, word);
    ARRAY_PUSH(argv, argc, NULL);
    pid_t mapper;
    int error = posix_spawn(&mapper, program, NULL, NULL, argv, environ);
    if (error)
        give_up("can't run %s: %s", program, strerror(error));
    return mapper;
}

static void map_through_helpers(const struct ids *ids, pid_t pid) {
    pid_t users = start_mapper(USER_MAPPER, pid, &ids->users);
    pid_t groups = start_mapper(GROUP_MAPPER, pid, &ids->groups);
    if (process_reap(users) + process_reap(groups) != 0)
        give_up("can't map the ids of /etc/subuid and /etc/subgid");
}

pid_t ids_fork(const struct ids *ids, uint64_t namespaces, int cgroup) {
    int ends[2];
    channel_pair(ends);
    OWNED(fd_drop) int parent_end = ends[0];
    OWNED(fd_drop) int child_end = ends[1];
    pid_t pid = process_fork(CLONE_NEWUSER | namespaces, cgroup);
    if (pid == 0) {
        fd_drop(&parent_end);
        if (!channel_await_nudge(child_end))
            _exit(EXIT_SETUP);
        return 0;
    }
    if (ids->by_root || ids->users.count == 0)
        write_maps(ids, pid, false);
    else
        map_through_helpers(ids, pid);
    channel_nudge(parent_end);
    return pid;
}

void ids_map_from_zero(const struct ids *ids, pid_t pid) {
    write_maps(ids, pid, true);
}
