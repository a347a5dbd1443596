#include "ueventd/ueventd.h"
#include "base/hash.h"
#include "props/props.h"
#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <linux/capability.h>
#include <stdlib.h>
#include <sys/wait.h>

uint64_t program_start(struct ueventd *self, ServiceDef *program, const char *cause) {
    RunProgram run = RUN_PROGRAM__INIT;
    run.service = program;
    run.wait = run.want_output = run.literal = program->oneshot = true;
    program->stdio_to_kmsg = true; /* a remark on stderr is no part of the result */
    run.cause = bytes_of(cause);
    SvcdRequest request = SVCD_REQUEST__INIT;
    request.body_case = SVCD_REQUEST__BODY_RUN;
    request.run = &run;
    return daemon_request(self->daemon, PROCESS__SVCD, &request);
}

int program_result(const struct reply *reply, struct buf *output, struct diag *diag) {
    OWNED(arena_clear) struct arena arena = { 0 };
    const SvcdReply *result = message_unpack(&svcd_reply__descriptor, reply->body, &arena);
    if (reply->error || !result)
        return diag_fail(diag, reply->error ? reply->error : -EBADMSG, "%s", reply->reason);
    if (WIFSIGNALED(result->wait_status))
        return diag_fail(diag, -EIO, "it was killed by signal %d", WTERMSIG(result->wait_status));
    if (result->wait_status)
        return diag_fail(diag, -EIO, "it exited with %d", WEXITSTATUS(result->wait_status));
    const char *start = bytes_text(result->output), *end = start + strlen(start);
    while (start < end && isspace((unsigned char)*start))
        start++;
    while (start < end && isspace((unsigned char)end[-1]))
        end--;
    buf_add(output, start, (size_t)(end - start));
    return 0;
}

static int load(struct daemon *daemon, void **out, UNUSED struct diag *diag) {
    struct ueventd *self = must_alloc(sizeof(*self));
    self->daemon = daemon;
    self->state = daemon_state(daemon);
    self->has_book = rulebook_restore(&self->book, self->state, KIND_RULEBOOK);
    coldboot_load(self);
    events_load(self);
    *out = self;
    return 0;
}

static int start(void *user, UNUSED struct diag *diag) {
    struct ueventd *self = user;
    props_open_from(daemon_fd(self->daemon, FD_DEV));
    coldboot_start(self);
    return 0;
}

/* A reply that nothing waits for is to a predecessor's request, which has been made again. */
static void on_reply(void *user, const struct reply *reply) {
    (void)(coldboot_take_reply(user, reply) || firmware_take_reply(user, reply) ||
           modalias_take_reply(user, reply));
}

static void describe(void *user, struct buf *out) {
    struct ueventd *self = user;
    OWNED(buf_clear) struct buf packed = { 0 };
    message_pack(self->coldboot, &packed);
    message_pack(self->book.rules, &packed);
    message_pack(self->book.saved_naming, &packed);
    buf_format(out, "stage %d, settings %016" PRIx64 "\n", (int)self->coldboot->stage,
               hash_bytes(buf_span(&packed), 0));
    if (self->pass_runs) /* the worker has the table */
        return;
    uint64_t sum = 0;
    size_t cursor = 0;
    for (struct map_entry *entry; (entry = map_next(&self->devices, &cursor));)
        sum += hash_bytes(((struct known_device *)entry->value)->record, 0);
    buf_format(out, "%zu devices, %016" PRIx64 "\n", self->devices.count, sum);
}

static void unload(void *user) {
    struct ueventd *self = user;
    events_unload(self);
    firmware_unload(self);
    modalias_unload(self);
    relabel_unload(self);
    arena_clear(&self->book.arena);
    arena_clear(&self->unsaved_book.arena);
    arena_clear(&self->arena);
    free(self);
}

static const struct request_rule rules[] = {
    { UEVENTD_REQUEST__BODY_PING, FROM_ANY_USER | FROM_INITD | FROM_DAEMONS, false, NULL },
    { UEVENTD_REQUEST__BODY_COLDBOOT, FROM_TRIGGERD, false, coldboot_requested },
    { UEVENTD_REQUEST__BODY_REPLAY, FROM_TRIGGERD | FROM_ROOT, true, replay_requested },
};

#define NEEDED_CAPABILITIES                                                                        \
    (CAPABILITY(CHOWN) | CAPABILITY(DAC_OVERRIDE) | CAPABILITY(DAC_READ_SEARCH) |                  \
     CAPABILITY(FOWNER) | CAPABILITY(FSETID) | CAPABILITY(SETGID) | CAPABILITY(MKNOD) |            \
     CAPABILITY(NET_ADMIN) /* a large socket buffer */ | CAPABILITY(SYS_MODULE) |                  \
     CAPABILITY(SYS_RAWIO) /* writing firmware */)

const struct daemon_spec ueventd_spec = {
    .process = PROCESS__UEVENTD,
    .purpose = "Makes device nodes and links, and loads firmware and modules.",
    .request_type = &ueventd_request__descriptor,
    .rules = rules,
    .n_rules = ARRAY_LEN(rules),
    .state_version = 1,
    .dropped_capabilities = ~NEEDED_CAPABILITIES,
    .load = load,
    .start = start,
    .on_reply = on_reply,
    .describe = describe,
    .unload = unload,
};
