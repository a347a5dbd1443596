/* replace.c: restart-daemon. The old process is killed, as a crash would do it. A new binary must
 * then read the saved state, start, and outlive a short trial, or the old one comes back. */
#include "base/clock.h"
#include "base/exit_text.h"
#include "base/log.h"
#include "pid1/initd.h"
#include <errno.h>

#define TRIAL_TIME (500 * NS_PER_MS)

static void finish(struct member *member) {
    SavedProcess *saved = &member->saved;
    struct caller caller = caller_restore(&member->caller);
    daemon_answer(member->initd->daemon, &caller, *saved->failure ? -ENOEXEC : 0, saved->failure,
                  NULL);
    saved->step = SAVED_PROCESS__STEP__NONE;
    set_text(&saved->failure, "");
    binary_assign(member->process, BINARY_TRIAL, BINARY_CURRENT);
}

static void give_up(struct member *member, const char *what, const char *why) {
    OWNED(memory_drop)
    char *failure = must_format("the new %s %s (%s); the old one goes on",
                                process_name(member->process), what, why);
    log_warning("%s", failure);
    set_text(&member->saved.failure, failure);
    member->saved.step = SAVED_PROCESS__STEP__RETURNING;
    member_set_due(member, 0);
    if (member->process == PROCESS__INITD) {
        finish(member);
        return;
    }
    member->saved.faults = 0;
    member_start(member);
}

static void adopt_trial_binary(struct member *member) {
    SavedProcess *saved = &member->saved;
    if (!binaries_equal(member->process, BINARY_TRIAL, BINARY_CURRENT)) {
        binary_assign(member->process, BINARY_FALLBACK, BINARY_CURRENT);
        set_text(&saved->fallback_path, saved->path);
        binary_assign(member->process, BINARY_CURRENT, BINARY_TRIAL);
    }
    set_text(&saved->path, saved->trial_path);
}

static void bring_in_trial_binary(struct member *member) {
    SavedProcess *saved = &member->saved;
    if (member->process != PROCESS__INITD &&
        binaries_equal(member->process, BINARY_TRIAL, BINARY_CURRENT)) {
        adopt_trial_binary(member);
        saved->step = SAVED_PROCESS__STEP__RESTARTING;
        member_start(member);
        return;
    }
    pid_t pid = start_state_check(member->process, saved->trial_path);
    if (pid < 0) {
        give_up(member, "can't be started", strerror(-pid));
        return;
    }
    saved->step = SAVED_PROCESS__STEP__CHECKING;
    saved->checker_pid = pid;
    member_set_due(member, clock_now() + member->initd->hang_timeout);
}

void replace_begin(struct member *member, const struct caller *caller, const char *path) {
    SavedProcess *saved = &member->saved;
    struct daemon *daemon = member->initd->daemon;
    struct diag diag;
    if (saved->step != SAVED_PROCESS__STEP__NONE) {
        daemon_refuse(daemon, caller, -EBUSY, "%s is already being restarted",
                      process_name(member->process));
        return;
    }
    path = *path ? path : saved->path;
    int error = binary_open(member->process, path, &diag);
    if (error < 0) {
        daemon_refuse(daemon, caller, error, "%s", diag.text);
        return;
    }
    set_text(&saved->trial_path, path);
    member->caller = caller_save(caller);
    saved->step = SAVED_PROCESS__STEP__STOPPING;
    if (member->process != PROCESS__INITD && saved->pid)
        kill_child(saved->pid);
    else
        bring_in_trial_binary(member);
}

void replace_on_check_exit(struct member *member, int wait_status) {
    OWNED(buf_clear) struct buf output = { 0 };
    member->saved.checker_pid = 0;
    read_state_check(member->process, &output);
    if (wait_status == 0 && strstr(buf_text(&output), STATE_CHECK_PASSED)) {
        member->saved.step = SAVED_PROCESS__STEP__TRYING;
        /* initd goes in a turn of its own, once this one is saved. */
        if (member->process == PROCESS__INITD)
            member_set_due(member, clock_now());
        else
            member_start(member);
        return;
    }
    OWNED(buf_clear) struct buf why = { 0 };
    while (output.len && output.data[output.len - 1] == '\n')
        buf_set_len(&output, output.len - 1);
    const char *last_line = strrchr(buf_text(&output), '\n');
    if (member->saved.due)
        buf_add_text(&why, exit_text(wait_status).text);
    else
        buf_add_text(&why, "no answer");
    if (output.len)
        buf_format(&why, ": %.400s", last_line ? last_line + 1 : buf_text(&output));
    give_up(member, "didn't pass the check of the saved state", buf_text(&why));
}

void replace_on_ready(struct member *member) {
    SavedProcess__Step step = member->saved.step;
    if (step == SAVED_PROCESS__STEP__TRYING && member->process != PROCESS__INITD) {
        member_set_due(member, clock_now() + TRIAL_TIME);
    } else if (step == SAVED_PROCESS__STEP__TRYING) {
        adopt_trial_binary(member);
        member->saved.starts++;
        member->saved.started_at = clock_now();
        member_set_due(member, 0);
        finish(member);
    } else if (step == SAVED_PROCESS__STEP__RESTARTING || step == SAVED_PROCESS__STEP__RETURNING) {
        finish(member);
    }
}

bool replace_on_exit(struct member *member, bool fault) {
    SavedProcess *saved = &member->saved;
    if (saved->step == SAVED_PROCESS__STEP__STOPPING) {
        bring_in_trial_binary(member);
        return true;
    }
    if (!fault || saved->step == SAVED_PROCESS__STEP__NONE)
        return false;
    if (saved->step == SAVED_PROCESS__STEP__TRYING) {
        give_up(member, "failed at once", saved->last_exit);
        return true;
    }
    OWNED(memory_drop)
    char *failure = must_format("%s%s%s fails to start (%s), and initd keeps trying",
                                saved->failure, *saved->failure ? ", but " : "",
                                process_name(member->process), saved->last_exit);
    set_text(&saved->failure, failure);
    finish(member);
    return false;
}

bool replace_on_due(struct member *member) {
    SavedProcess *saved = &member->saved;
    if (saved->step == SAVED_PROCESS__STEP__CHECKING && is_traced(saved->checker_pid)) {
        member_set_due(member, clock_now() + member->initd->hang_timeout);
    } else if (saved->step == SAVED_PROCESS__STEP__CHECKING) {
        kill_child(saved->checker_pid);
    } else if (saved->step == SAVED_PROCESS__STEP__TRYING && member->process == PROCESS__INITD) {
        give_up(member, "can't be started", strerror(-replace_initd()));
    } else if (saved->step == SAVED_PROCESS__STEP__TRYING && saved->serving) {
        adopt_trial_binary(member);
        finish(member);
    } else {
        return false;
    }
    return true;
}
