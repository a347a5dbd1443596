/* initd.c: PID 1's requests, signals and saved state. */
#include "pid1/initd.h"
#include "base/clock.h"
#include "base/log.h"
#include "base/number.h"
#include "proto/svcd.pb-c.h"
#include "proto/triggerd.pb-c.h"
#include <errno.h>
#include <signal.h>
#include <stdlib.h>

enum { KIND_INITD = 1, KIND_PROCESS };
/* How long triggerd may take to notice a signal's request, and set the real deadline. */
#define SIGNAL_DEADLINE (60 * NS_PER_S)

#define FOR_EACH_MEMBER(member, initd)                                                             \
    for (struct member * (member) = &(initd)->members[PROCESS__INITD];                             \
         (member) < (initd)->members + PROCESS_COUNT; (member)++)

static bool take_family_exit(struct initd *initd, pid_t pid, int wait_status) {
    FOR_EACH_MEMBER (member, initd) {
        bool is_checker = pid == member->saved.checker_pid;
        if (!is_checker && pid != member->saved.pid)
            continue;
        reap_child(pid);
        if (is_checker)
            replace_on_check_exit(member, wait_status);
        else
            member_exited(member, wait_status);
        return true;
    }
    return false;
}

/* The zombie pins its pid until svcd has saved the exit. Meanwhile it hides any other exit. */
static void report_next_exit(struct initd *initd) {
    int wait_status;
    for (pid_t pid; !initd->reported_pid && (pid = peek_exit(0, &wait_status)) > 0;) {
        if (take_family_exit(initd, pid, wait_status))
            continue;
        ChildExit exit = CHILD_EXIT__INIT;
        exit.pid = initd->reported_pid = pid;
        exit.wait_status = wait_status;
        SvcdRequest request = SVCD_REQUEST__INIT;
        request.body_case = SVCD_REQUEST__BODY_CHILD_EXITED;
        request.child_exited = &exit;
        initd->report_id = daemon_request(initd->daemon, PROCESS__SVCD, &request);
        daemon_flush(initd->daemon);
    }
}

static void take_exits(struct initd *initd) {
    report_next_exit(initd);
    if (!initd->reported_pid)
        return;
    FOR_EACH_MEMBER (member, initd) {
        int wait_status;
        pid_t pid = member->saved.checker_pid ? member->saved.checker_pid : member->saved.pid;
        if (pid > 1 && peek_exit(pid, &wait_status) == pid)
            take_family_exit(initd, pid, wait_status);
    }
}

static void on_reply(void *self, const struct reply *reply) {
    struct initd *initd = self;
    if (reply->from != PROCESS__SVCD || reply->id != initd->report_id)
        return;
    reap_child(initd->reported_pid);
    initd->reported_pid = 0;
    initd->report_id = 0;
    report_next_exit(initd);
}

static void set_ending(struct initd *initd, const Ending *ending) {
    arena_clear(&initd->ending_memory);
    initd->ending = message_copy(ending, &initd->ending_memory);
}

static void on_deadline(void *user) {
    struct initd *initd = user;
    log_error("the shutdown has passed its deadline; ending the system now");
    end_system(initd->board, initd->ending);
}

static void begin_ending(struct initd *initd, const Ending *ending) {
    set_ending(initd, ending);
    timer_set(initd->deadline, ending->deadline);
}

void initd_take_signal(struct initd *initd, int number) {
    if (number == SIGCHLD) {
        take_exits(initd);
        return;
    }
    Ending ending = ENDING__INIT;
    ending.reboot = number == SIGINT && initd->board->system == SYSTEM_DEVICE;
    ending.deadline = clock_now() + SIGNAL_DEADLINE;
    if (!initd->ending)
        begin_ending(initd, &ending);
    PowerRequest power = POWER_REQUEST__INIT;
    power.value = bytes_of(ending.reboot ? "reboot" : "shutdown");
    power.cause = bytes_of(ending.reboot      ? "Ctrl-Alt-Del"
                           : number == SIGINT ? "SIGINT"
                                              : "SIGTERM");
    TriggerdRequest request = TRIGGERD_REQUEST__INIT;
    request.body_case = TRIGGERD_REQUEST__BODY_POWER;
    request.power = &power;
    daemon_notify(initd->daemon, PROCESS__TRIGGERD, &request);
}

static void handle_status(void *self, const struct caller *caller, UNUSED const void *request) {
    struct initd *initd = self;
    DaemonStatus statuses[PROCESS_COUNT], *list[PROCESS_COUNT];
    InitdReply reply = INITD_REPLY__INIT;
    reply.boot_time = initd->board->boot_time;
    reply.daemons = list;
    FOR_EACH_MEMBER (member, initd) {
        const SavedProcess *saved = &member->saved;
        DaemonStatus *status = list[reply.n_daemons++] = &statuses[member->process];
        daemon_status__init(status);
        status->name = bytes_of(process_name(member->process));
        status->pid = saved->pid;
        status->starts = saved->starts;
        status->started_at = saved->started_at;
        status->serving = saved->serving;
        status->faults = saved->faults;
        status->last_exit = bytes_of(saved->last_exit);
        status->path = bytes_of(saved->path);
    }
    daemon_reply(initd->daemon, caller, &reply);
}

static void handle_restart(void *self, const struct caller *caller, const void *request) {
    struct initd *initd = self;
    const RestartDaemon *restart = ((const InitdRequest *)request)->restart_daemon;
    Process process = process_named(bytes_text(restart->name));
    const char *path = bytes_text(restart->path);
    if (process == PROCESS__CLIENT || !bytes_is_text(restart->name))
        daemon_refuse(initd->daemon, caller, -ENOENT,
                      "there is no daemon '%s'; there are initd, triggerd, propd, svcd and ueventd",
                      bytes_text(restart->name));
    else if (!bytes_is_text(restart->path) || (*path && *path != '/') || strlen(path) >= 4096)
        daemon_refuse(initd->daemon, caller, -EINVAL, "want an absolute path, got '%s'", path);
    else
        replace_begin(&initd->members[process], caller, path);
}

/* The pid tells a predecessor's late word from this process's. Under a wrapper it is a child's. */
static void handle_ready(void *self, const struct caller *caller, const void *request) {
    struct initd *initd = self;
    struct member *member = &initd->members[caller->process];
    const DaemonReady *ready = ((const InitdRequest *)request)->ready;
    if (member->saved.pid && !member->saved.serving &&
        (ready->pid == member->saved.pid || ready->parent_pid == member->saved.pid)) {
        member->saved.serving = true;
        replace_on_ready(member);
    }
    daemon_reply(initd->daemon, caller, NULL);
}

static void handle_begin_shutdown(void *self, const struct caller *caller, const void *request) {
    struct initd *initd = self;
    begin_ending(initd, ((const InitdRequest *)request)->begin_shutdown);
    daemon_reply(initd->daemon, caller, NULL);
}

static void handle_end_system(void *self, const struct caller *caller, const void *request) {
    struct initd *initd = self;
    end_system(initd->board, ((const InitdRequest *)request)->end_system);
    daemon_reply(initd->daemon, caller, NULL);
}

static SavedInitd saved_form(const struct initd *initd) {
    SavedInitd saved = SAVED_INITD__INIT;
    saved.reported_pid = initd->reported_pid;
    saved.report_id = initd->report_id;
    saved.ending = initd->ending;
    return saved;
}

static void end_turn(void *self) {
    struct initd *initd = self;
    struct state *state = daemon_state(initd->daemon);
    SavedInitd whole = saved_form(initd);
    state_update(state, KIND_INITD, 0, &whole);
    FOR_EACH_MEMBER (member, initd) {
        const SavedProcess *saved = &member->saved;
        state_update(state, KIND_PROCESS, member->process, saved);
        initd->board->processes[member->process] =
            (struct board_process){ saved->pid, saved->starts, saved->faults, saved->serving,
                                    saved->started_at };
    }
}

static void describe(void *self, struct buf *out) {
    struct initd *initd = self;
    SavedInitd whole = saved_form(initd);
    message_pack(&whole, out);
    FOR_EACH_MEMBER (member, initd)
        message_pack(&member->saved, out);
}

static void load_member(struct member *member, struct arena *arena) {
    const SavedProcess *found = state_get(daemon_state(member->initd->daemon), KIND_PROCESS,
                                          member->process, &saved_process__descriptor, arena);
    SavedProcess *saved = &member->saved;
    *saved = found ? *found : (SavedProcess)SAVED_PROCESS__INIT;
    struct caller caller = caller_restore(saved->caller);
    member->caller = caller_save(&caller);
    saved->caller = &member->caller;
    saved->base.n_unknown_fields = 0;
    char **texts[] = { &saved->last_exit, &saved->path, &saved->fallback_path, &saved->trial_path,
                       &saved->failure };
    for (size_t i = 0; i < ARRAY_LEN(texts); i++)
        *texts[i] = must_copy(*texts[i]);
    member->timer = timer_new(member->initd->daemon, member_on_due, member);
}

static int load(struct daemon *daemon, void **self, UNUSED struct diag *diag) {
    OWNED(arena_clear) struct arena arena = { 0 };
    struct initd *initd = *self = must_alloc(sizeof(*initd));
    initd->daemon = daemon;
    initd->board = daemon_board(daemon);
    initd->deadline = timer_new(daemon, on_deadline, initd);
    uint64_t timeout_ms = 10000;
    const char *setting = getenv("SPLITINIT_HANG_TIMEOUT_MS");
    if (setting && parse_uint(setting, UINT32_MAX, &timeout_ms) < 0)
        log_warning("SPLITINIT_HANG_TIMEOUT_MS: want a number, got '%s'", setting);
    initd->hang_timeout = timeout_ms * NS_PER_MS;

    const SavedInitd *saved =
        state_get(daemon_state(daemon), KIND_INITD, 0, &saved_initd__descriptor, &arena);
    if (saved) {
        initd->reported_pid = saved->reported_pid;
        initd->report_id = saved->report_id;
    }
    if (saved && saved->ending)
        set_ending(initd, saved->ending);
    FOR_EACH_MEMBER (member, initd) {
        member->initd = initd;
        member->process = (Process)(member - initd->members);
        load_member(member, &arena);
    }
    return 0;
}

static int start(void *self, UNUSED struct diag *diag) {
    struct initd *initd = self;
    struct member *own = &initd->members[PROCESS__INITD];
    if (!own->saved.starts) {
        own->saved.pid = 1;
        own->saved.starts = 1;
        own->saved.started_at = initd->board->boot_time;
        own->saved.serving = true;
    }
    replace_on_ready(own);
    /* propd comes first, since the others wait for it. */
    static const Process order[] = { PROCESS__PROPD, PROCESS__TRIGGERD, PROCESS__SVCD,
                                     PROCESS__UEVENTD };
    for (size_t i = 0; i < ARRAY_LEN(order); i++) {
        struct member *member = &initd->members[order[i]];
        hang_watch_open(member);
        timer_set(member->timer, member->saved.due);
        if (member->saved.pid)
            hang_watch_look(member);
        else if (!member->saved.due && !member->saved.checker_pid)
            member_start(member);
    }
    if (initd->ending)
        timer_set(initd->deadline, initd->ending->deadline);
    take_exits(initd);
    return 0;
}

static void unload(void *self) {
    struct initd *initd = self;
    FOR_EACH_MEMBER (member, initd) {
        hang_watch_close(member);
        timer_free(member->timer);
        free(member->saved.last_exit);
        free(member->saved.path);
        free(member->saved.fallback_path);
        free(member->saved.trial_path);
        free(member->saved.failure);
    }
    timer_free(initd->deadline);
    arena_clear(&initd->ending_memory);
    free(initd);
}

static const struct request_rule rules[] = {
    { INITD_REQUEST__BODY_PING, FROM_ROOT | FROM_DAEMONS, false, NULL },
    { INITD_REQUEST__BODY_STATUS, FROM_ROOT, false, handle_status },
    { INITD_REQUEST__BODY_RESTART_DAEMON, FROM_ROOT, true, handle_restart },
    { INITD_REQUEST__BODY_READY, FROM_DAEMONS, false, handle_ready },
    { INITD_REQUEST__BODY_BEGIN_SHUTDOWN, FROM_TRIGGERD, false, handle_begin_shutdown },
    { INITD_REQUEST__BODY_END_SYSTEM, FROM_TRIGGERD | FROM_SVCD, false, handle_end_system },
};

const struct daemon_spec initd_spec = {
    .process = PROCESS__INITD,
    .request_type = &initd_request__descriptor,
    .rules = rules,
    .n_rules = ARRAY_LEN(rules),
    .state_version = 1,
    .load = load,
    .start = start,
    .on_reply = on_reply,
    .end_turn = end_turn,
    .describe = describe,
    .unload = unload,
};
