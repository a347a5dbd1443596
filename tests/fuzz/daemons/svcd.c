#include "svcd/svcd.h"
#include "props/private.h"
#include "rig/rig.h"
#include "svcd/fake_effects.h"
#include <errno.h>
#include <signal.h>

static struct { bool ended, ignores_signals; } world;

static struct fake_process *nth_living(uint32_t nth) {
    struct fake_process *living[FAKE_PROCESSES];
    size_t count = 0;
    for (size_t i = 0; i < FAKE_PROCESSES; i++)
        if (fake_svcd->processes[i].pid && !fake_svcd->processes[i].has_exited)
            living[count++] = &fake_svcd->processes[i];
    return count ? living[nth % count] : NULL;
}

/* As initd reports it. */
static void end_process(struct fake_process *process, int wait_status) {
    ChildExit exit = CHILD_EXIT__INIT;
    exit.pid = process->pid;
    exit.wait_status = wait_status;
    SvcdRequest request = SVCD_REQUEST__INIT;
    request.body_case = SVCD_REQUEST__BODY_CHILD_EXITED;
    request.child_exited = &exit;
    process->has_exited = true;
    rig_tell(PROCESS__INITD, &request);
}

static bool end_the_killed(void) {
    bool any = false;
    for (size_t i = 0; i < FAKE_PROCESSES && !world.ignores_signals; i++) {
        struct fake_process *process = &fake_svcd->processes[i];
        if (process->pid && !process->has_exited && process->kills) {
            end_process(process, SIGKILL);
            any = true;
        }
    }
    /* With more launches than that, the fake has forgotten the first processes. */
    REQUIRE(!fake_svcd->stray_signals || fake_svcd->launches > FAKE_PROCESSES,
            "a pid that is no child of svcd's was signalled");
    return any;
}

static void run_exit(UNUSED const struct verb *verb, void *message) {
    const ExitStep *step = message;
    struct fake_process *process = nth_living(step->nth);
    if (process)
        end_process(process, step->wait_status & 0xFFFF);
}

static void run_output(UNUSED const struct verb *verb, void *message) {
    const OutputStep *step = message;
    struct fake_process *process = nth_living(step->nth);
    if (process)
        fake_svcd_write(process, bytes_span(step->text));
}

static void run_key(UNUSED const struct verb *verb, void *message) {
    const KeyStep *step = message;
    fake_svcd_set_key(step->code, step->down);
}

/* What 0: launches fail. What 1: processes outlive SIGKILL. */
static void run_fail(UNUSED const struct verb *verb, void *message) {
    const FailStep *step = message;
    if (step->what % 2)
        world.ignores_signals = step->error;
    else
        fake_svcd->launch_error = step->error ? -EAGAIN : 0;
}

static int play_peer(Process peer, const void *request) {
    if (peer == PROCESS__INITD)
        world.ended |= ((const InitdRequest *)request)->body_case == INITD_REQUEST__BODY_END_SYSTEM;
    return play_propd(peer, request);
}

static void prepare(UNUSED struct daemon_setup *setup) {
    memset(&world, 0, sizeof(world));
    fake_svcd_reset();
    props_private_begin();
}

static void describe_effects(struct buf *out) {
    buf_format(out, " launches: %u, signals: %u", fake_svcd->launches, fake_svcd->signals);
}

static bool has_ended(void) {
    return world.ended;
}

/* A launch that fails gives its own error, and counts as a try. */
static bool may_fail_halfway(const void *request) {
    const SvcdRequest *asked = request;
    if (asked->body_case == SVCD_REQUEST__BODY_RUN)
        return asked->run->service && asked->run->service->n_argv;
    return asked->body_case == SVCD_REQUEST__BODY_CONTROL && bytes_is_text(asked->control->name) &&
           protobuf_c_enum_descriptor_get_value(&control_service__verb__descriptor,
                                                (int)asked->control->verb);
}

static const struct subject subject = {
    .spec = &svcd_spec,
    .verbs = (const struct verb[]){ { "exit", &exit_step__descriptor, 20, run_exit, 0, false },
                                    { "output", &output_step__descriptor, 6, run_output, 0, false },
                                    { "key", &key_step__descriptor, 3, run_key, 0, false },
                                    { "fail", &fail_step__descriptor, 4, run_fail, 0, true },
                                    { "property", &property_step__descriptor, 3, run_property_step,
                                      0, true },
                                    { 0 } },
    .words = (const char *const[]){ "a", "b", "main", "adbd", "/bin/a", "/missing", "/noexec",
                                    "/slow", "/clingy", "${a}", "aidl/a", "1", "true",
                                    "sys.boot_completed", "ro.splitinit.capture", NULL },
    .prepare = prepare,
    .finish = props_private_end,
    .play_peer = play_peer,
    .poll = end_the_killed,
    .describe_effects = describe_effects,
    .has_ended = has_ended,
    .may_fail_halfway = may_fail_halfway,
};

const struct target targets[] = {
    RIG_TARGET("svcd", "clients of svcd's endpoint", "svcd/*.c", &subject, FOCUS_CLIENTS),
    RIG_TARGET("svcd-links", "the four links into svcd", "svcd/*.c", &subject, FOCUS_LINKS),
    { 0 },
};
