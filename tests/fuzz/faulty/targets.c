/* A toy daemon and a toy parser, with a fault for each check. The tests of tools/fuzz need
 * findings, and the product should have none. */
#include "rig/rig.h"
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

enum { KIND_COUNT = 1 };

struct toy {
    struct daemon *daemon;
    CountStep saved;
};

static int load(struct daemon *daemon, void **self, UNUSED struct diag *diag) {
    OWNED(arena_clear) struct arena arena = { 0 };
    const CountStep *saved =
        state_get(daemon_state(daemon), KIND_COUNT, 0, &count_step__descriptor, &arena);
    struct toy *toy = *self = must_alloc(sizeof(*toy));
    *toy = (struct toy){ daemon, COUNT_STEP__INIT };
    toy->saved.count = saved ? saved->count : 0;
    return 0;
}

/* The event's name picks the fault. */
static void handle_trigger(void *self, const struct caller *caller, const void *request) {
    struct toy *toy = self;
    const char *fault = bytes_text(((const TriggerdRequest *)request)->trigger->name);
    toy->saved.count++;
    if (!text_equal(fault, "unsaved"))
        state_put(daemon_state(toy->daemon), KIND_COUNT, 0, &toy->saved);
    if (text_equal(fault, "twice"))
        daemon_reply(toy->daemon, caller, NULL);
    daemon_answer(toy->daemon, caller, text_equal(fault, "refused") ? -EINVAL : 0, "", NULL);
}

static void describe(void *self, struct buf *out) {
    buf_format(out, "count: %u", ((const struct toy *)self)->saved.count);
}

static const struct daemon_spec spec = {
    .process = PROCESS__TRIGGERD,
    .request_type = &triggerd_request__descriptor,
    .rules =
        &(const struct request_rule){ TRIGGERD_REQUEST__BODY_TRIGGER,
                                      FROM_ANY_USER | FROM_ROOT | FROM_SVCD, true, handle_trigger },
    .n_rules = 1,
    .state_version = 1,
    .load = load,
    .describe = describe,
    .unload = free,
};

static bool mentions(struct span input, const char *word) {
    return memmem(input.data, input.len, word, strlen(word)) != NULL;
}

static void parse(UNUSED const struct target *target, struct span input) {
    if (mentions(input, "overread"))
        transcript("%d", input.data[input.len]);
    if (mentions(input, "descriptor"))
        transcript("%d", dup(STDIN_FILENO));
    if (mentions(input, "signal"))
        transcript("%d", kill(getpid(), 0));
    if (mentions(input, "look"))
        transcript("/usr is %s", access("/usr", F_OK) == 0 ? "there" : "absent");
}

static const struct subject subject = { .spec = &spec };

const struct target targets[] = {
    RIG_TARGET("toy-daemon", "a daemon with faults", "", &subject, FOCUS_CLIENTS),
    { .name = "toy-parser",
      .about = "a parser with faults",
      .sources = "tests/fuzz/faulty/*.c",
      .run = parse },
    { 0 },
};
