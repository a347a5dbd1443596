/* state.h: a process's saved state, in a memfd that outlives the process.
 *
 * The state is a set of records, each named by a kind and an id. Changes are staged, and
 * state_commit() makes all of them count at once, with one store and no system call. A process that
 * dies at any instant leaves the state of its last commit. Reads see staged changes.
 * One thread uses a state. */
#pragma once
#include "base/arena.h"
#include "base/diag.h"
#include <protobuf-c/protobuf-c.h>

/* Kinds from here on belong to the link and endpoint code; a daemon numbers its own from 1. */
enum { STATE_SHARED_KINDS = 0xFF00 };
enum { STATE_SLOTS_SIZE = 4 * 1024 * 1024 };

struct state;
struct state_options {
    uint32_t owner;   /* a Process */
    uint32_t version; /* of the owner's records; state of a later version is refused */
    bool read_only;   /* changes stay in this process */
    bool after_fault; /* the last holder crashed or hung */
};

/* A new, empty memfd, or -errno. */
int state_create(const char *name);
/* Borrows fd. Damaged records are logged and left out. -EPROTO: another owner, or a later version.
 */
int state_open(int fd, const struct state_options *options, struct state **out, struct diag *diag);
void state_close(struct state *state); /* drops what is staged; accepts NULL */
bool state_was_damaged(const struct state *state);

/* Each takes any protobuf-c message, or bytes that are not in the state itself. */
void state_put(struct state *state, uint16_t kind, uint64_t id, const void *message);
void state_put_bytes(struct state *state, uint16_t kind, uint64_t id, struct span bytes);
/* As state_put(), but stages nothing if the record is the same. */
void state_update(struct state *state, uint16_t kind, uint64_t id, const void *message);
void state_delete(struct state *state, uint16_t kind, uint64_t id);
void state_delete_kind(struct state *state, uint16_t kind);
void state_commit(struct state *state);

/* The bytes are valid until the next change or commit. */
bool state_find(const struct state *state, uint16_t kind, uint64_t id, struct span *out);
/* A copy of the record in the arena, or NULL if it is absent or not such a message. */
void *state_get(const struct state *state, uint16_t kind, uint64_t id,
                const ProtobufCMessageDescriptor *type, struct arena *arena);
/* The ids of one kind, ascending. The caller frees them. */
uint64_t *state_ids(const struct state *state, uint16_t kind, size_t *count);
/* Equal for equal sets of records of the owner's own kinds. */
uint64_t state_digest(const struct state *state);
uint64_t state_digest_below(const struct state *state, uint16_t first_kind_left_out);

/* STATE_SLOTS_SIZE bytes, zero at boot, that never move and are saved as they are written. They are
 * for what the kernel or a child process writes. Only touched pages cost memory. */
void *state_slots(struct state *state);

/* What is in hand when the process faults gets a strike. A caller skips work that has two. */
enum state_hand { HAND_MESSAGE, HAND_COMMAND, STATE_HANDS };
enum { STRIKES_TO_SKIP = 2 };
/* Returns the strikes against this work, which a token other than 0 names. */
unsigned state_take_in_hand(struct state *state, enum state_hand hand, uint64_t token);
void state_put_down(struct state *state, enum state_hand hand);
