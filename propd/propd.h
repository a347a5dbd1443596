/* propd.h: the daemon's memory, and what its files share. */
#pragma once
#include "base/map.h"
#include "daemon/daemon.h"
#include "propd/effects.h"
#include "props/lines.h"
#include "props/store.h"
#include "proto/propd.pb-c.h"

enum record_kind {
    KIND_PROGRESS = 1,   /* PropdProgress */
    KIND_GRANTS,         /* PropertyGrants */
    KIND_INTENT,         /* SetProperty: what is being written to the store */
    KIND_SETTER,         /* PropertySetter, by the hash of the name */
    KIND_WATCH,          /* WatchProperties */
    KIND_AWAIT,          /* WaitingSet, by its caller's id */
    KIND_FORWARDED,      /* WaitingSet, by the id of the request to another daemon */
    KIND_DISK_TASK,      /* WaitingSet, in order */
    KIND_RELABEL_TASK,   /* WaitingSet, in order */
    KIND_BATCH,          /* PropertyBatch */
    KIND_BATCH_PROGRESS, /* BatchProgress */
};

enum { UID_SYSTEM = 1000 };
/* Of clients' requests that wait for the disk, for a relabel or for svcd, each. */
enum { WAITING_LIMIT = 10000 };

/* A set that has been asked for. All text is borrowed. */
struct set {
    const char *name, *value;
    struct caller caller;
    uint64_t connection;     /* to property_service, or 0 */
    const char *program;     /* a client's, or NULL */
    struct prop_place place; /* a daemon's reason, if the file isn't NULL */
    const char *context;     /* what a daemon wants it checked as, or NULL */
    enum { SOURCE_REQUEST, SOURCE_BATCH, SOURCE_FILES } source;
};

/* Saved tasks, with the ids from first up to end, of which a thread works on the oldest. */
struct queue {
    enum record_kind kind;
    uint64_t first, end;
    struct work *work; /* NULL if no thread is at work */
};

struct awaited {
    uint64_t id;
    char *name, *value;
};

struct propd {
    struct daemon *daemon;
    struct state *state;
    struct prop_store *store; /* NULL before start() */
    struct arena arena;       /* for what lasts as long as the daemon */
    PropdProgress *progress;
    PropertyGrants *grants;
    struct map watched;
    uint64_t last_watch;
    struct awaited *awaited;
    size_t n_awaited, n_forwarded;
    struct queue disk, relabel;
    struct bionic_socket *bionic;
    struct {
        pid_t pid;
        uint64_t expiry;
        char name[PROGRAM_NAME_SIZE];
    } last_program;
    bool told_of_unsaved;
    struct {
        uint64_t until;
        unsigned count;
    } logged_refusals;
};

/* A function below that takes a set and a diag leaves a refusal for its caller to send. */

/* set.c: the rules. */
/* The spans are the set's name and value as they came, with any NUL bytes. */
void set_handle(struct propd *propd, struct set *set, struct span name, struct span value);
int set_run(struct propd *propd, const struct set *set, struct span name, struct span value,
            struct diag *diag);
void set_answer(struct propd *propd, const struct set *set, int error, const char *reason);
struct set set_of_message(const struct caller *caller, const SetProperty *message);
void set_save(struct propd *propd, enum record_kind kind, uint64_t id, const struct set *set,
              WaitingSet task);
/* The text is the record's. */
struct set set_restore(const WaitingSet *saved);
/* Whether the value suits the name, and the name may still be set. */
int set_check_value(const struct propd *propd, const char *name, struct span value,
                    struct diag *diag);

/* change.c: the store, and those who hear of changes. */
enum change_step {
    CHANGE_STORE = 1,
    CHANGE_REPORT = 2,
    CHANGE_ANSWER = 4,
    CHANGE_ALL = CHANGE_STORE | CHANGE_REPORT | CHANGE_ANSWER,
    CHANGE_ADMITTED = 8, /* it has passed change_check_room() before */
};
/* Commits all that is staged along with the intent, and then writes to the store. */
int change_make(struct propd *propd, const struct set *set, unsigned steps, struct diag *diag);
void change_finish_intent(struct propd *propd);
/* Whether there is room for it, in the store and in triggerd's queue. */
int change_check_room(struct propd *propd, const struct set *set, struct prop_write *write,
                      struct diag *diag);
void change_note_setter(struct propd *propd, const struct set *set);
void change_load(struct propd *propd);
void change_watch(struct propd *propd, const WatchProperties *watch);
void change_await(struct propd *propd, const struct set *awaited);
void change_cancel_awaits(struct propd *propd);
void change_explain(struct propd *propd, const struct caller *caller, struct span name);
void change_unload(struct propd *propd);
void describe_setter(const struct set *set, struct buf *out);
void progress_save(struct propd *propd);

/* access.c. These two may run on any thread for a set that isn't a client's. */
int access_check(const struct propd *propd, const struct set *set, const char *name,
                 struct diag *diag);
const char *access_context_of_file(const struct propd *propd, const char *path);
/* Asked before a client's refusal is logged, so that users can't flood the log or stall on it. */
bool access_may_log_refusal(struct propd *propd, uid_t uid);

/* control.c: names that ask for something. */
int control_forward(struct propd *propd, const struct set *set, struct diag *diag);
void control_on_reply(struct propd *propd, const struct reply *reply);
int control_power(struct propd *propd, const struct set *set, struct diag *diag);

/* batch.c */
void batch_run(struct propd *propd, const PropertyBatch *batch);
void batch_resume(struct propd *propd);

/* queue.c: work for threads. */
int queue_add(struct propd *propd, struct queue *queue, const struct set *set, WaitingSet task,
              struct diag *diag);
void queue_load(struct propd *propd, struct queue *queue, enum record_kind kind);
/* Starts a thread on the oldest tasks, if none is at work. It commits. */
void queue_pump(struct propd *propd, struct queue *queue);
void queue_unload(struct queue *queue);

/* boot.c */
int boot_make_store(struct propd *propd, struct diag *diag);

/* bionic_socket.c */
void bionic_listen(struct propd *propd);
/* The answer goes out after this turn. */
void bionic_answer(struct propd *propd, uint64_t id, int error);
void bionic_unload(struct propd *propd);
