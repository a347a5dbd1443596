/* script.h: the input of a target that takes messages. Each line is a verb and a message in
 * protobuf's text format, so seeds and findings can be read and written by hand:
 *
 *     user control { verb: STOP name: "logd" }
 *     restart after_fault: true
 */
#pragma once
#include "base/arena.h"
#include "base/buf.h"
#include <protobuf-c/protobuf-c.h>

enum { SCRIPT_STEP_LIMIT = 48 };

struct verb {
    const char *name;
    const ProtobufCMessageDescriptor *type;
    unsigned weight; /* how often the mutator adds it */
    void (*run)(const struct verb *verb, void *message);
    int number;      /* for run() */
    bool sets_scene; /* at the top of a script, it runs before the daemon starts */
};

struct grammar {
    const struct verb *verbs;
    size_t n_verbs;
    const char *const *words; /* text that means something to the target; ends with NULL */
};

struct step {
    const struct verb *verb;
    void *message;
};

struct script {
    struct step steps[SCRIPT_STEP_LIMIT];
    size_t n_steps;
    struct arena arena;
};

/* Adds to a script that starts as { 0 }. Lines that start with # are comments. Each line that is no
 * step is left out, and gets a line in problems unless that is NULL. */
void script_read(const struct grammar *grammar, struct span text, struct script *script,
                 struct buf *problems);
void step_print(const struct step *step, struct buf *out); /* without a newline */
void script_clear(struct script *script);
