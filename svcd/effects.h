/* effects.h: everything that svcd does to the machine, or learns from it. svcd_effects is the real
 * thing, and tests link svcd_fake_effects. Functions return 0 or -errno. */
#pragma once
#include "base/buf.h"
#include "base/diag.h"
#include "ipc/family.h"
#include "proto/rc.pb-c.h"
#include "proto/svcd.pb-c.h"
#include "svcd/slot.h"
#include <linux/input-event-codes.h>
#include <sys/types.h>

struct host_facts {
    enum system_kind system;
    bool single_user;
    int dev, programs;   /* borrowed: FD_DEV and FD_PROGRAMS */
    uint64_t file_limit; /* the soft RLIMIT_NOFILE for services; 0 leaves it alone */
};
void effects_open(const struct host_facts *given);

/* Processes. */

struct launch {
    const ServiceDef *def;
    const LaunchContext *context;
    char **argv; /* expanded; NULL if that failed, which the child then reports as its failure */
    struct slot *slot;
    uint32_t output; /* as given to effects_output_open(), or 0 for /dev/null */
    const char *cgroup, *console, *default_cpuset;
    int64_t memory_limit; /* negative: none */
    bool oneshot, sigstop, stand_ins;
    bool output_is_result; /* stdio_to_kmsg then takes stderr alone */
    bool first;            /* warnings that each start would repeat are given only now */
};

struct launch_failure {
    StartFailure__Kind kind;
    const char *step; /* static */
    int error;        /* an errno */
    struct diag diag;
};

/* Makes the process, as a child of PID 1, and doesn't wait for its set-up. Sets the slot's pid. */
int effects_launch(const struct launch *launch, struct launch_failure *failure);
/* Frees what launches have finished with. */
void effects_rest(void);
/* Looks for the reason why executing def's program failed with failure->error. */
void effects_explain_exec(const ServiceDef *def, const LaunchContext *context,
                          struct launch_failure *failure);
/* To the process, its group, and its cgroup unless that is NULL. */
void effects_signal(pid_t pid, const char *cgroup, int signal);
void effects_remove_sockets(const ServiceDef *def, const LaunchContext *context);

struct process_facts {
    char name[16];
    pid_t parent;
    bool has_executed;
};
int effects_inspect(pid_t pid, struct process_facts *out);
uint64_t effects_memory_size(void);

/* Cgroups. */

/* Mounts what cgroups.json asks for. Returns the folder for the services' own cgroups, which the
 * caller frees, or NULL if process groups must serve. */
char *effects_set_up_cgroups(bool *is_v1);
void effects_use_cgroups(const char *folder, bool is_v1);
/* -EBUSY while a process is left in it, which is then killed. */
int effects_remove_cgroup(const char *cgroup, bool with_memcg);

/* Captured output. Each process writes to a FIFO that it holds open for reading too, so it gets no
 * SIGPIPE while svcd is away. */

/* Readable when effects_output_ready() has something. Valid after a FIFO was opened. */
int effects_output_events(void);
/* Makes room for this many descriptors. */
void effects_output_reserve(size_t count);
/* A descriptor for the service's FIFO, or -errno. */
int effects_output_open(uint32_t service, bool create);
struct ready_output {
    uint32_t service;
    int fd;
};
size_t effects_output_ready(struct ready_output *out, size_t most);
/* As read(2), but -EAGAIN and the like are returned. */
ssize_t effects_output_read(int fd, void *bytes, size_t size);
void effects_output_close(int fd);
void effects_output_remove(uint32_t service);

/* Keys. */

struct key_set {
    uint8_t bits[KEY_CNT / 8];
};

static inline void key_set_put(struct key_set *set, unsigned key, bool in) {
    if (key < KEY_CNT)
        set->bits[key / 8] = (set->bits[key / 8] & ~(1U << key % 8)) | (unsigned)in << key % 8;
}

/* Follows the input devices that have one of these keys, as they come and go. Returns a descriptor,
 * the same each time, that is readable when effects_keys_read() has work, or -errno. */
int effects_keys_watch(const struct key_set *wanted);
/* Reports the keys that are down after each change, and once more at the end. */
void effects_keys_read(void (*report)(void *user, const struct key_set *down), void *user);
