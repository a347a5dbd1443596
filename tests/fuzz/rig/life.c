#include "rig/life.h"
#include "base/clock.h"
#include "base/fd.h"
#include "base/log.h"
#include "daemon/worker.h"
#include "rig/fake_clock.h"
#include "rig/peers.h"
#include "state/layout.h"
#include <event2/event.h>
#include <inttypes.h>
#include <unistd.h>

enum { SHOWN_AROUND_DIFFERENCE = 120 };

static struct {
    const struct subject *subject;
    struct board board;
    struct daemon_setup setup;
    struct daemon *daemon;
    bool quiet, damaged;
    unsigned passes_left; /* in this step */
    struct buf remembered;
    uint64_t remembered_at; /* 0 if the daemon was busy, and so may change by itself */
} life;

struct daemon *rig_daemon(void) {
    return life.daemon;
}

struct board *rig_board(void) {
    return &life.board;
}

bool life_is_quiet(void) {
    return life.quiet;
}

bool life_is_over(void) {
    return life.subject->has_ended && life.subject->has_ended();
}

static bool run_one_pass(void) {
    _Atomic uint32_t *progress = &life.board.progress[life.subject->spec->process];
    uint32_t before = *progress;
    event_base_loop(daemon_loop(life.daemon), EVLOOP_NONBLOCK | EVLOOP_ONCE);
    bool busy = jobs_step(life.daemon);
    busy |= life.subject->poll && life.subject->poll();
    busy |= peers_poll();
    return busy || *progress != before;
}

void life_allow_passes(unsigned count) {
    life.passes_left = count;
}

void rig_settle(void) {
    life.quiet = false;
    for (; life.passes_left && !life.quiet && !life_is_over(); life.passes_left--)
        life.quiet = !run_one_pass();
}

static void require_equal(const struct buf *left, const struct buf *right, const char *what) {
    size_t at = 0;
    while (at < left->len && at < right->len && left->data[at] == right->data[at])
        at++;
    if (at == left->len && at == right->len)
        return;
    size_t from = at > SHOWN_AROUND_DIFFERENCE ? at - SHOWN_AROUND_DIFFERENCE : 0;
    struct buf shown = { 0 };
    for (const struct buf *side = left; side; side = side == left ? right : NULL) {
        size_t to =
            side->len < at + SHOWN_AROUND_DIFFERENCE ? side->len : at + SHOWN_AROUND_DIFFERENCE;
        buf_add_text(&shown, "\n    ");
        buf_add_printable(&shown, (struct span){ buf_span(side).data + from, to - from });
    }
    finding("%s:%s", what, buf_text(&shown));
}

static void describe_everything(struct buf *out) {
    life.subject->spec->describe(daemon_self(life.daemon), out);
    if (life.subject->describe_effects)
        life.subject->describe_effects(out);
    size_t sent = peers_requests_seen();
    for (Process to = PROCESS__INITD; to <= PROCESS__UEVENTD; to++)
        sent += daemon_backlog(life.daemon, to);
    uint16_t history = life.subject->first_kind_of_history;
    buf_format(
        out, " requests sent: %zu, digest: %" PRIx64, sent,
        state_digest_below(daemon_state(life.daemon), history ? history : STATE_SHARED_KINDS));
}

void rig_remember(void) {
    buf_clear(&life.remembered);
    life.remembered_at = life.quiet ? fake_clock_peek() : 0;
    if (life.quiet)
        describe_everything(&life.remembered);
}

bool rig_step_stood_alone(void) {
    return life.quiet && life.remembered_at;
}

void rig_require_unchanged(const char *what) {
    if (!life.quiet || life.remembered_at != fake_clock_peek())
        return;
    OWNED(buf_clear) struct buf now = { 0 };
    OWNED(memory_drop) char *claim = must_format("%s changed something", what);
    describe_everything(&now);
    require_equal(&life.remembered, &now, claim);
}

static void require_reload_to_match(void) {
    /* What was lost with a damaged record is made up for only in memory. */
    if (life.damaged || life_is_over())
        return;
    struct daemon_setup setup = life.setup;
    struct daemon *second = NULL;
    struct diag diag;
    setup.read_only = true;
    REQUIRE(daemon_open(life.subject->spec, &setup, &second, &diag) == 0,
            "the saved state doesn't load: %s", diag.text);
    REQUIRE(!state_was_damaged(daemon_state(second)), "the saved state is damaged");
    OWNED(buf_clear) struct buf live = { 0 };
    OWNED(buf_clear) struct buf reloaded = { 0 };
    life.subject->spec->describe(daemon_self(life.daemon), &live);
    life.subject->spec->describe(daemon_self(second), &reloaded);
    daemon_close(second);
    if (life.subject->describes_only_the_start && life.subject->describes_only_the_start() &&
        live.len < reloaded.len)
        buf_set_len(&reloaded, live.len);
    require_equal(&live, &reloaded, "the live state differs from the reloaded one");
}

void life_start(void) {
    struct diag diag;
    REQUIRE(daemon_open(life.subject->spec, &life.setup, &life.daemon, &diag) == 0 &&
                daemon_start(life.daemon, &diag) == 0,
            "the daemon doesn't start: %s", diag.text);
    rig_settle();
}

static void stop_daemon(void) {
    fake_clock_advance(0);
    require_reload_to_match();
    daemon_close(life.daemon);
    life.daemon = NULL;
    peers_drop_clients();
    fake_clock_advance(NS_PER_MS);
}

void life_begin(const struct subject *subject) {
    fake_clock_reset();
    memset(&life, 0, sizeof(life));
    life.subject = subject;
    life.passes_left = PASS_LIMIT;
    life.board.magic = BOARD_MAGIC;
    life.board.boot_time = fake_clock_peek();
    life.board.system = SYSTEM_SANDBOX;
    life.board.log_threshold = LOG_LEVEL_INFO;
    life.setup.board = &life.board;
    for (size_t i = 0; i < ARRAY_LEN(life.setup.fds); i++)
        life.setup.fds[i] = -1;
    life.setup.fds[FD_STATE] = state_create("fuzz");
    peers_open(subject, &life.setup);
    if (subject->prepare)
        subject->prepare(&life.setup);
}

void life_restart(bool after_fault) {
    stop_daemon();
    life.board.after_fault[life.subject->spec->process] = after_fault;
    life_start();
}

void life_restart_damaged(uint32_t at) {
    int fd = life.setup.fds[FD_STATE];
    stop_daemon();
    uint64_t head = 0;
    uint8_t byte = 0;
    REQUIRE(pread(fd, &head, sizeof(head), offsetof(struct state_header, head)) > 0, "pread: %m");
    uint64_t len = head & ~(UINT64_C(1) << STATE_HEAD_HALF_BIT);
    off_t place = STATE_HALF_OFFSET((off_t)(head >> STATE_HEAD_HALF_BIT));
    /* From the end, where the records that are still live tend to be. */
    place += len ? (off_t)(len - 1 - at % len) : 0;
    REQUIRE(pread(fd, &byte, 1, place) == 1 && pwrite(fd, &(uint8_t){ ~byte }, 1, place) == 1,
            "can't reach the journal: %m");
    life.damaged = true;
    peers_expect_anything();
    life_start();
}

void life_end(void) {
    stop_daemon();
    peers_close();
    if (life.subject->finish)
        life.subject->finish();
    fd_drop(&life.setup.fds[FD_STATE]);
    buf_clear(&life.remembered);
}
