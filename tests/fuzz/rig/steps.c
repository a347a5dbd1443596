/* steps.c: the verbs that every daemon's targets have, and the run of a script. */
#include "base/clock.h"
#include "rig/fake_clock.h"
#include "rig/life.h"
#include "rig/peers.h"
#include <errno.h>

enum { VERB_LIMIT = 40, REPEAT_LIMIT = 320, REPEATS_PER_RUN = 400, FOCUS_FACTOR = 8 };
enum { LONGEST_WAIT_S = 100000, LONGEST_RUSH = 8 };

/* Timers are rounded up. One that is due but has not fired would change things in a later step. */
enum { OVERSLEEP_NS = 7001 };

size_t LLVMFuzzerMutate(uint8_t *data, size_t len, size_t room);

static struct {
    const struct subject *subject;
    struct step previous;
    size_t repeats_left;
    const InflateStep *inflation;
    const CountStep *rush;
    struct buf last_body;
    /* The last client request that a retry must not carry out again; the id is 0 if none. */
    Peer retry_from;
    uint64_t retry_id;
} run;

static const struct request_rule *rule_for(const void *request, Peer from) {
    const struct daemon_spec *spec = run.subject->spec;
    const ProtobufCFieldDescriptor *field = message_body(request);
    unsigned sender = !peer_is_client(from) ? 1U << from
                      : from == PEER__root  ? FROM_ROOT | FROM_ANY_USER
                                            : FROM_ANY_USER;
    for (size_t i = 0; field && i < spec->n_rules; i++)
        if (spec->rules[i].body == field->id && spec->rules[i].senders & sender)
            return &spec->rules[i];
    return NULL;
}

/* As against a request that was taken up, and then failed. */
static bool is_refusal(int verdict) {
    static const int errors[] = { EACCES, EPERM, EBADMSG,  EOPNOTSUPP, EINVAL, EROFS,
                                  E2BIG,  EBUSY, EMSGSIZE, EUSERS,     ENOSPC };
    for (size_t i = 0; i < ARRAY_LEN(errors); i++)
        if (verdict == -errors[i])
            return true;
    return false;
}

static void judge(const void *request, Peer from, const struct request_rule *rule) {
    const struct subject *subject = run.subject;
    int verdict = peers_last_verdict();
    REQUIRE(rule || is_refusal(verdict), "a sender without the right was not refused");
    if (is_refusal(verdict) &&
        !(rule && subject->may_fail_halfway && subject->may_fail_halfway(request)))
        rig_require_unchanged("a refused request");
    else if (from == PEER__user && !(subject->user_may_change && subject->user_may_change(request)))
        rig_require_unchanged("a user's request");
    if (verdict == 0 && subject->check_success && rig_step_stood_alone())
        subject->check_success(request);
}

static void run_request(const struct verb *verb, void *request) {
    Peer from = (Peer)verb->number;
    const struct request_rule *rule = rule_for(request, from);
    buf_clear(&run.last_body);
    message_pack(request, &run.last_body);
    run.retry_id = 0;
    /* No daemon sends more. */
    if (!peer_is_client(from) && run.last_body.len > BODY_LIMIT)
        return;
    if (rule)
        transcript("    admitted: %s", message_body(request)->name);
    uint64_t id = 0;
    rig_remember();
    bool observed = peer_request(from, buf_span(&run.last_body), &id, true);
    rig_settle();
    if (!observed || !life_is_quiet())
        return;
    judge(request, from, rule);
    if (peer_is_client(from) && rule && rule->has_effect && !is_refusal(peers_last_verdict())) {
        run.retry_from = from;
        run.retry_id = id;
    }
}

static void run_retry(UNUSED const struct verb *verb, UNUSED void *message) {
    if (!run.retry_id)
        return;
    rig_remember();
    peer_request(run.retry_from, buf_span(&run.last_body), &run.retry_id, true);
    rig_settle();
    rig_require_unchanged("a retry");
}

void rig_tell(Process from, const void *request) {
    OWNED(buf_clear) struct buf body = { 0 };
    message_pack(request, &body);
    peer_request((Peer)from, buf_span(&body), &(uint64_t){ 0 }, false);
}

static void run_packet(UNUSED const struct verb *verb, void *message) {
    const PacketStep *step = message;
    OWNED(buf_clear) struct buf bytes = { 0 };
    if (step->packet) {
        Packet packet = *step->packet;
        packet.body = packet.body.len ? packet.body : bytes_of_span(buf_span(&run.last_body));
        message_pack(&packet, &bytes);
    }
    buf_add(&bytes, bytes_span(step->tail).data, step->tail.len);
    if (step->oversize) {
        memset(buf_reserve(&bytes, PACKET_LIMIT), 0, PACKET_LIMIT);
        buf_set_len(&bytes, PACKET_LIMIT + (bytes.len > 0));
    }
    run.retry_id = 0;
    if (peer_exists(step->from))
        peer_send_bytes(step->from, buf_span(&bytes));
}

static void run_answer(UNUSED const struct verb *verb, void *message) {
    const AnswerStep *step = message;
    OWNED(buf_clear) struct buf body = { 0 };
    if (step->body_case == ANSWER_STEP__BODY_RAW)
        buf_add(&body, bytes_span(step->raw).data, step->raw.len);
    else if (step->body_case && step->initd) /* whichever message the union holds */
        message_pack(step->initd, &body);
    Packet reply = PACKET__INIT;
    reply.error = step->error;
    reply.reason = step->reason;
    reply.body = bytes_of_span(buf_span(&body));
    if (peer_exists(step->from) && message_size(&reply) < BODY_LIMIT)
        peer_answer(step->from, step->nth, &reply);
}

static void run_hold(UNUSED const struct verb *verb, void *message) {
    const HoldStep *step = message;
    if (peer_exists(step->peer))
        peer_hold(step->peer, true, step->unread);
}

static void run_release(UNUSED const struct verb *verb, void *message) {
    const PeerStep *step = message;
    if (peer_exists(step->peer))
        peer_hold(step->peer, false, false);
}

static void run_connect(UNUSED const struct verb *verb, void *message) {
    const PeerStep *step = message;
    if (peer_is_client(step->peer))
        peer_connect(step->peer);
}

static void run_hang_up(UNUSED const struct verb *verb, void *message) {
    const PeerStep *step = message;
    run.retry_id = 0;
    if (peer_is_client(step->peer))
        peer_hang_up(step->peer);
}

static void run_wait(UNUSED const struct verb *verb, void *message) {
    const WaitStep *step = message;
    fake_clock_advance(step->ms % 100000 * NS_PER_MS + step->seconds % LONGEST_WAIT_S * NS_PER_S +
                       OVERSLEEP_NS);
}

static void run_restart(UNUSED const struct verb *verb, void *message) {
    life_restart(((const RestartStep *)message)->after_fault);
}

static void run_damage(UNUSED const struct verb *verb, void *message) {
    run.retry_id = 0;
    life_restart_damaged(((const DamageStep *)message)->at);
}

static void run_runs_as(UNUSED const struct verb *verb, void *message) {
    const SystemStep *step = message;
    if (rig_daemon())
        return;
    rig_board()->system = step->kind % (SYSTEM_CONTAINER + 1);
    rig_board()->single_user = step->single_user;
}

static void run_inflate(UNUSED const struct verb *verb, void *message) {
    run.inflation = message;
}

static void run_rush(UNUSED const struct verb *verb, void *message) {
    run.rush = message;
}

static void take_step(struct step step) {
    fake_clock_advance(0);
    life_allow_passes(step.verb->run == run_rush ? 0
                      : run.rush                 ? run.rush->count % LONGEST_RUSH
                                                 : PASS_LIMIT);
    run.rush = NULL;
    step.verb->run(step.verb, step.message);
    if (step.verb->run != run_request)
        rig_settle();
}

static void run_repeat(UNUSED const struct verb *verb, void *message) {
    size_t count = ((const CountStep *)message)->count % REPEAT_LIMIT;
    if (!run.previous.verb || run.previous.verb->run == run_restart ||
        run.previous.verb->run == run_damage)
        return;
    for (; count && run.repeats_left && life_is_quiet(); count--, run.repeats_left--)
        take_step(run.previous);
}

static struct grammar make_grammar(const struct rig_target *target, struct verb verbs[VERB_LIMIT]) {
    const struct subject *subject = target->subject;
    const ProtobufCMessageDescriptor *request = subject->spec->request_type;
    unsigned clients = target->focus == FOCUS_CLIENTS ? FOCUS_FACTOR : 1;
    unsigned links = target->focus == FOCUS_LINKS ? FOCUS_FACTOR : 1;
    unsigned own = target->focus == FOCUS_OWN_VERBS ? FOCUS_FACTOR : 1;
    const struct verb shared[] = {
        { "root", request, 6 * clients, run_request, PEER__root, false },
        { "system", request, clients, run_request, PEER__system, false },
        { "user", request, 2 * clients, run_request, PEER__user, false },
        { "retry", &empty__descriptor, clients, run_retry, 0, false },
        { "connect", &peer_step__descriptor, clients / 2, run_connect, 0, false },
        { "hang_up", &peer_step__descriptor, clients, run_hang_up, 0, false },
        { "answer", &answer_step__descriptor, 2 * links, run_answer, 0, false },
        { "hold", &hold_step__descriptor, links + 2, run_hold, 0, true },
        { "release", &peer_step__descriptor, 2, run_release, 0, false },
        { "damage", &damage_step__descriptor, links / 2, run_damage, 0, false },
        { "packet", &packet_step__descriptor, 5, run_packet, 0, false },
        { "wait", &wait_step__descriptor, 8, run_wait, 0, false },
        { "restart", &restart_step__descriptor, 8, run_restart, 0, false },
        { "inflate", &inflate_step__descriptor, 4, run_inflate, 0, false },
        { "rush", &count_step__descriptor, 16, run_rush, 0, false },
        { "runs_as", &system_step__descriptor, 1, run_runs_as, 0, true },
        { "repeat", &count_step__descriptor, 1, run_repeat, 0, false },
    };
    memcpy(verbs, shared, sizeof(shared));
    size_t count = ARRAY_LEN(shared);
    for (Process peer = PROCESS__INITD; peer <= PROCESS__UEVENTD; peer++) {
        unsigned weight = (peer == PROCESS__TRIGGERD ? 4 : 2) * links;
        if (peer != subject->spec->process)
            verbs[count++] =
                (struct verb){ process_name(peer), request, weight, run_request, peer, false };
    }
    for (const struct verb *verb = subject->verbs; verb && verb->name; verb++) {
        verbs[count] = *verb;
        verbs[count++].weight *= own;
    }
    return (struct grammar){ verbs, count, subject->words };
}

static void show_step(const struct step *step) {
    if (!transcript_is_on())
        return;
    OWNED(buf_clear) struct buf text = { 0 };
    step_print(step, &text);
    transcript("> %s", buf_text(&text));
}

static void run_script(struct script *script) {
    const struct step *step = script->steps, *end = step + script->n_steps;
    for (; step < end && step->verb->sets_scene; step++) {
        show_step(step);
        step->verb->run(step->verb, step->message);
    }
    life_start();
    for (; step < end && !life_is_over(); step++) {
        show_step(step);
        if (run.inflation)
            inflate_text(step->message, run.inflation->nth,
                         run.inflation->len % (PACKET_LIMIT + PACKET_LIMIT / 8), &script->arena);
        run.inflation = NULL;
        take_step(*step);
        if (step->verb->run != run_repeat)
            run.previous = *step;
    }
}

void rig_run(const struct target *target, struct span input) {
    const struct rig_target *detail = target->detail;
    struct verb verbs[VERB_LIMIT];
    struct grammar grammar = make_grammar(detail, verbs);
    OWNED(script_clear) struct script script = { 0 };
    OWNED(buf_clear) struct buf problems = { 0 };
    script_read(&grammar, input, &script, &problems);
    if (problems.len)
        transcript("%.*s", (int)problems.len - 1, problems.data);
    memset(&run, 0, sizeof(run));
    run.subject = detail->subject;
    run.repeats_left = REPEATS_PER_RUN;
    life_begin(run.subject);
    run_script(&script);
    life_end();
    buf_clear(&run.last_body);
}

size_t rig_mutate(const struct target *target, uint8_t *data, size_t len, size_t room,
                  unsigned seed) {
    struct verb verbs[VERB_LIMIT];
    struct grammar grammar = make_grammar(target->detail, verbs);
    OWNED(script_clear) struct script script = { 0 };
    struct mutator mutator = { .random = { seed }, .mutate_bytes = LLVMFuzzerMutate };
    script_read(&grammar, (struct span){ data, len }, &script, NULL);
    mutate_script(&grammar, &script, &mutator);
    return script_write(&script, data, room);
}
