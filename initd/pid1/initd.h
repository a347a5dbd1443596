/* initd.h: PID 1's decisions. */
#pragma once
#include "daemon/daemon.h"
#include "daemon/loop.h"
#include "pid1/effects.h"
#include "proto/initd_state.pb-c.h"

/* One of the five processes. */
struct member {
    struct initd *initd;
    Process process;
    SavedProcess saved; /* owns its texts, and points to `caller` */
    SavedCaller caller;
    struct timer *timer; /* for saved.due */

    /* The watch for a hang. */
    struct watch *inputs[FAMILY_FD_END];
    struct timer *hang_timer;
    uint32_t seen_progress;
    uint64_t stalled_since;
};

struct initd {
    struct daemon *daemon;
    struct board *board;
    struct member members[PROCESS_COUNT];
    pid_t reported_pid;
    uint64_t report_id;
    Ending *ending; /* in ending_memory */
    struct arena ending_memory;
    struct timer *deadline;
    uint64_t hang_timeout;
};

extern const struct daemon_spec initd_spec;
/* Part of a turn. */
void initd_take_signal(struct initd *initd, int number);

/* supervise.c */
void set_text(char **field, const char *text);
void member_set_due(struct member *member, uint64_t time);
void member_start(struct member *member);
void member_exited(struct member *member, int wait_status);
void member_on_due(void *user);

/* replace.c */
void replace_begin(struct member *member, const struct caller *caller, const char *path);
void replace_on_ready(struct member *member);
/* False if the exit is for the usual rules to deal with. */
bool replace_on_exit(struct member *member, bool fault);
void replace_on_check_exit(struct member *member, int wait_status);
/* False if nothing of a replacement was due. */
bool replace_on_due(struct member *member);

/* hang.c */
void hang_watch_open(struct member *member);
/* Looks at a daemon from now until it serves and has no work waiting. */
void hang_watch_look(void *user);
void hang_watch_close(struct member *member);
