/* rig.h: a shipped daemon in this process, with the fuzzer playing its clients and the other four
 * processes, over real sockets. After each step of a script it checks that:
 *
 *   - a sender without the right is refused at once;
 *   - a refused request, a user's request and a retry change nothing, and send nothing on;
 *   - each packet that comes out decodes, and no request is answered twice.
 *
 * At each restart and at the end, a second load of the saved state must equal the live daemon. */
#pragma once
#include "daemon/host.h"
#include "frame/target.h"
#include "fuzz/steps.pb-c.h"
#include "script/mutate_script.h"

enum { SYSTEM_UID = 1000, USER_UID = 10001 };

/* What is particular to one daemon. All but spec may be left out. */
struct subject {
    const struct daemon_spec *spec;
    const struct verb *verbs; /* its own; the last has no name */
    const char *const *words;

    void (*prepare)(struct daemon_setup *setup); /* resets the fakes, before the first start */
    void (*finish)(void);
    /* Does what the peer would do with a request, before it answers; returns 0 or -errno. */
    int (*play_peer)(Process peer, const void *request);
    /* Deals with the subject's own sockets. True if there was anything to do. */
    bool (*poll)(void);
    /* Appends what lies outside the daemon and its saved state, such as the fakes' record. */
    void (*describe_effects)(struct buf *out);
    bool (*has_ended)(void); /* the real process would be gone, so the script stops */
    void (*check_success)(const void *request); /* after a request was answered without an error */
    /* The exceptions to the invariants. */
    uint16_t first_kind_of_history; /* records that may also tell of a refusal */
    bool (*user_may_change)(const void *request);
    bool (*may_fail_halfway)(const void *request);
    bool (*describes_only_the_start)(void); /* a job has the rest of its memory */
};

enum focus { FOCUS_CLIENTS, FOCUS_LINKS, FOCUS_OWN_VERBS };
struct rig_target {
    const struct subject *subject;
    enum focus focus; /* which steps the mutator mostly adds */
};

void rig_run(const struct target *target, struct span input);
size_t rig_mutate(const struct target *target, uint8_t *data, size_t len, size_t room,
                  unsigned seed);
#define RIG_TARGET(name, about, sources, subject, focus)                                           \
    {                                                                                              \
        (name), (about), (sources), rig_run, rig_mutate, cross_scripts,                            \
            &(const struct rig_target) {                                                           \
            (subject), (focus)                                                                     \
        }                                                                                          \
    }

/* For a subject's own verbs and hooks. */
struct daemon *rig_daemon(void);
struct board *rig_board(void);
void rig_settle(void); /* runs the daemon until it has nothing more to do, or for long enough */
void rig_tell(Process from, const void *request); /* on a link, wanting no reply */
uid_t rig_uid(Peer peer);
/* Bracket a step that may turn out to have been refused. */
void rig_remember(void);
void rig_require_unchanged(const char *what);
bool rig_step_stood_alone(void); /* the daemon was idle before it, and is so again */

/* Steps that several subjects share. The first needs props_private_begin(). */
void run_property_step(const struct verb *verb, void *message);
struct span file_step_text(const FileStep *step, struct arena *arena); /* followed by a NUL */
/* Takes the name and value as propd would, and returns 0 or -errno. Both are followed by a NUL. */
int store_property(struct span name, struct span value);
/* As play_peer(), for a daemon that sets properties and reads them back. */
int play_propd(Process peer, const void *request);
