/* Who may set what. */
#include "base/clock.h"
#include "base/log.h"
#include "propd/grants.h"
#include "propd/propd.h"
#include <errno.h>
#include <stdio.h>

#define VENDOR_INIT_CONTEXT "u:r:vendor_init:s0"
enum { FIRST_VENDOR_INIT_VERSION = 28, REFUSALS_LOGGED = 50, REFUSAL_WINDOW_S = 10 };

static int check_policy(const struct propd *propd, const struct set *set, const char *source,
                        const char *name, struct diag *diag) {
    const char *target = prop_reader_context(prop_store_reader(propd->store), span_of(name));
    char detail[384];
    snprintf(detail, sizeof(detail), "property=%.256s pid=%d uid=%u gid=%u", name, set->caller.pid,
             set->caller.uid, set->caller.gid);
    if (propd_policy_allows_set(source, target, detail))
        return 0;
    return diag_fail(diag, -EACCES, "permission denied: SELinux doesn't let %s set %.200s (%s)",
                     source, name, target);
}

int access_check(const struct propd *propd, const struct set *set, const char *name,
                 struct diag *diag) {
    if (set->caller.process != PROCESS__CLIENT)
        return set->context && propd_has_policy()
                   ? check_policy(propd, set, set->context, name, diag)
                   : 0;
    if (propd_has_policy()) {
        OWNED(memory_drop) char *peer = propd_peer_context(set->caller.fd);
        return peer ? check_policy(propd, set, peer, name, diag)
                    : diag_fail(diag, -EACCES,
                                "permission denied: the client has no SELinux context");
    }
    uid_t uid = set->caller.uid;
    if (uid == 0 || uid == UID_SYSTEM || text_after(name, "debug.") ||
        grants_allow(propd->grants, uid, name))
        return 0;
    return diag_fail(diag, -EACCES,
                     "permission denied: uid %u may set only debug.* and what a property_grants "
                     "file gives it, not %.200s",
                     uid, name);
}

bool access_may_log_refusal(struct propd *propd, uid_t uid) {
    if (uid == 0)
        return true;
    uint64_t now = clock_now();
    if (now >= propd->logged_refusals.until) {
        propd->logged_refusals.until = now + REFUSAL_WINDOW_S * NS_PER_S;
        propd->logged_refusals.count = 0;
    }
    unsigned count = ++propd->logged_refusals.count;
    if (count == REFUSALS_LOGGED + 1)
        log_warning("users' refused requests pass the limit of %d log lines in %d s; the first "
                    "that is left out came from uid %u",
                    REFUSALS_LOGGED, REFUSAL_WINDOW_S, uid);
    return count <= REFUSALS_LOGGED;
}

const char *access_context_of_file(const struct propd *propd, const char *path) {
    bool vendor = (text_after(path, "/vendor") || text_after(path, "/odm")) &&
                  propd->progress->vendor_version >= FIRST_VENDOR_INIT_VERSION;
    return vendor && propd_policy_knows(VENDOR_INIT_CONTEXT) ? VENDOR_INIT_CONTEXT : NULL;
}
