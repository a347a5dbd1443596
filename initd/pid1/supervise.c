/* supervise.c: keeping a daemon alive. */
#include "base/clock.h"
#include "base/exit_text.h"
#include "base/log.h"
#include "pid1/initd.h"
#include <signal.h>
#include <stdlib.h>
#include <sys/wait.h>

/* Two faults are what it takes to skip a message that causes them, so back-off begins later. */
enum { FAULTS_BEFORE_BACK_OFF = STRIKES_TO_SKIP + 1, LONGEST_BACK_OFF_SHIFT = 6 };
#define FIRST_BACK_OFF (100 * NS_PER_MS)
#define SETTLED_AFTER (10 * NS_PER_S)

void set_text(char **field, const char *text) {
    char *copy = must_copy(text);
    free(*field);
    *field = copy;
}

void member_set_due(struct member *member, uint64_t time) {
    member->saved.due = time;
    timer_set(member->timer, time);
}

void member_start(struct member *member) {
    SavedProcess *saved = &member->saved;
    bool on_trial = saved->step == SAVED_PROCESS__STEP__TRYING;
    pid_t pid = start_daemon(member->process, on_trial ? BINARY_TRIAL : BINARY_CURRENT,
                             on_trial ? saved->trial_path : saved->path);
    if (pid < 0) {
        log_error("can't start %s, and will try again: %s", process_name(member->process),
                  strerror(-pid));
        member_set_due(member, clock_now() + NS_PER_S);
        return;
    }
    saved->pid = pid;
    saved->starts++;
    saved->started_at = clock_now();
    member_set_due(member, 0);
    hang_watch_look(member);
}

void member_on_due(void *user) {
    struct member *member = user;
    member->saved.due = 0;
    if (!replace_on_due(member) && !member->saved.pid)
        member_start(member);
}

/* Any other signal has come from outside. A daemon never exits by choice. */
static bool is_fault(int wait_status) {
    static const int crashes[] = { SIGABRT, SIGBUS,  SIGFPE,  SIGILL, SIGSEGV,
                                   SIGSYS,  SIGTRAP, SIGXCPU, SIGXFSZ };
    for (size_t i = 0; WIFSIGNALED(wait_status) && i < ARRAY_LEN(crashes); i++)
        if (WTERMSIG(wait_status) == crashes[i])
            return true;
    return !WIFSIGNALED(wait_status);
}

static void back_off(struct member *member) {
    SavedProcess *saved = &member->saved;
    const char *name = process_name(member->process);
    if (!binaries_equal(member->process, BINARY_CURRENT, BINARY_FALLBACK)) {
        log_warning("%s goes back to the last binary that worked", name);
        binary_assign(member->process, BINARY_CURRENT, BINARY_FALLBACK);
        set_text(&saved->path, saved->fallback_path);
    }
    uint32_t shift = saved->faults - FAULTS_BEFORE_BACK_OFF;
    uint64_t delay = FIRST_BACK_OFF
                     << (shift < LONGEST_BACK_OFF_SHIFT ? shift : LONGEST_BACK_OFF_SHIFT);
    log_warning("%s has faulted %u times in a row; next try in %s", name, saved->faults,
                duration_text(delay).text);
    member_set_due(member, clock_now() + delay);
}

void member_exited(struct member *member, int wait_status) {
    SavedProcess *saved = &member->saved;
    const char *name = process_name(member->process);
    bool fault = saved->killed_as_hung || is_fault(wait_status);
    OWNED(buf_clear) struct buf how = { 0 };
    if (saved->killed_as_hung)
        buf_format(&how, "no answer for %s", duration_text(member->initd->hang_timeout).text);
    else if (!fault && saved->step == SAVED_PROCESS__STEP__STOPPING)
        buf_add_text(&how, "restart-daemon");
    else
        buf_add_text(&how, exit_text(wait_status).text);
    log_line(fault ? LOG_LEVEL_ERROR : LOG_LEVEL_INFO, "%s (pid %d) %s %s", name, saved->pid,
             fault ? "faulted:" : "was ended by", buf_text(&how));

    if (!fault || (saved->serving && !saved->killed_as_hung &&
                   clock_now() - saved->started_at > SETTLED_AFTER))
        saved->faults = 0;
    saved->faults += fault;
    member->initd->board->after_fault[member->process] = fault;
    set_text(&saved->last_exit, buf_text(&how));
    saved->pid = 0;
    saved->serving = saved->killed_as_hung = false;
    member_set_due(member, 0);

    if (replace_on_exit(member, fault))
        return;
    if (saved->faults >= FAULTS_BEFORE_BACK_OFF)
        back_off(member);
    else
        member_start(member);
}
