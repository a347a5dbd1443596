/* svcd killed at each crash point, and on damaged state. */
#include "base/log.h"
#include "fixture.h"
#include "rig/fake_clock.h"
#include "state/layout.h"
#include "svcd/svcd.h"
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

static const struct step {
    const char *request, *exits;
    uint64_t time;
} steps[] = {
    { .request = "define { services { name: \"a\" argv: \"/a\" classes: \"c\" gentle_kill: true }"
                 " services { name: \"b\" argv: \"/b\" classes: \"c\" onrestart { words: \"x\" } }"
                 " services { name: \"gone\" argv: \"/missing\" classes: \"c\" }"
                 " services { name: \"o\" argv: \"/o\" classes: \"c\" oneshot: true legacy: true }"
                 " }" },
    { .request = "control_class { name: \"c\" }" },
    { .exits = "o" },
    { .exits = "b" },
    { .request = "run { wait: true service { argv: \"/t\" } }" },
    { .time = 6 * NS_PER_S },
    { .exits = "exec 1 (/t)" },
    { .request = "control { verb: RESTART name: \"a\" }" },
    { .time = NS_PER_S },
    { .exits = "a" },
    { .request = "control { verb: EXEC_START name: \"o\" }" },
    { .exits = "o" },
    { .request = "stop_all { }" },
    { .exits = "a" },
    { .exits = "b" },
};

static size_t *next_step;

static void go_on_with_steps(UNUSED void *user) {
    static _Atomic uint32_t quiet;
    log_setup("svcd", 0, &quiet);
    fake_clock_advance(world->elapsed);
    start_svcd();
    settle();
    while (*next_step < ARRAY_LEN(steps)) {
        const struct step *step = &steps[(*next_step)++];
        if (step->request)
            post(PROCESS__TRIGGERD, step->request);
        if (step->exits)
            post_exit(step->exits, SIGKILL);
        pass_time(step->time);
    }
}

static int by_text(const void *a, const void *b) {
    return strcmp(*(char *const *)a, *(char *const *)b);
}

/* What the others can see. Only each peer's own messages have an order, so requests are sorted. */
static char *run_steps(uint32_t fatal_point) {
    tear_down(NULL);
    set_up(NULL);
    daemon_close(host.daemon);
    host.daemon = NULL;
    *next_step = 0;
    crash_at(fatal_point);
    assert_int_equal(survives(go_on_with_steps, NULL), fatal_point == 0);
    if (fatal_point)
        assert_true(survives(go_on_with_steps, NULL));
    for (size_t i = 0; i < MOST_REQUESTS; i++)
        assert_int_equal(world->outcomes[i], 0);

    struct buf seen = { 0 };
    char **others = NULL;
    size_t n_others = 0;
    for (char *rest = world->heard, *word; (word = strsep(&rest, " "));)
        if (strchr(word, '='))
            buf_format(&seen, "%s ", word);
        else
            ARENA_PUSH(&host.memory, others, n_others, word);
    if (others)
        qsort(others, n_others, sizeof(*others), by_text);
    for (size_t i = 0; i < n_others; i++)
        buf_format(&seen, "%s ", others[i]);
    for (size_t i = 0; i < fake_svcd->launches; i++) {
        const struct fake_process *process = &fake_svcd->processes[i];
        buf_format(&seen, "\n%s term=%d kill=%d reaped=%d", process->name, process->terms > 0,
                   process->kills > 0, !process->pid);
    }
    assert_int_equal(fake_svcd->stray_signals, 0);
    return buf_take(&seen);
}

static void nothing_differs_after_a_crash_at_any_point(UNUSED void **unused) {
    need_crash_points();
    next_step = shared_memory(sizeof(*next_step));
    OWNED(memory_drop) char *expected = run_steps(0);
    uint32_t points = crash_points_passed();
    assert_int_equal(fake_svcd->launches, 7);
    assert_in_range(points, 100, 1000);
    for (uint32_t point = 1; point <= points; point++) {
        OWNED(memory_drop) char *seen = run_steps(point);
        if (!text_equal(seen, expected))
            fail_msg("at point %u:\n%s\nin place of:\n%s", point, seen, expected);
    }
}

static off_t journal_of(const struct state_header *header, size_t *len) {
    *len = header->head & ~(UINT64_C(1) << STATE_HEAD_HALF_BIT);
    return STATE_HALF_OFFSET(header->head >> STATE_HEAD_HALF_BIT);
}

/* Returns false if the journal is shorter than that. */
static bool damage(size_t at, size_t len) {
    int fd = host.setup.fds[FD_STATE];
    struct state_header header;
    size_t journal_len;
    assert_int_equal(pread(fd, &header, sizeof(header), 0), sizeof(header));
    off_t start = journal_of(&header, &journal_len);
    daemon_close(host.daemon);
    host.daemon = NULL;
    for (size_t i = at; i < at + len && i < journal_len; i++)
        assert_int_equal(pwrite(fd, "\xA5", 1, start + (off_t)i), 1);
    start_svcd();
    return at < journal_len;
}

static unsigned copies_of(const char *service) {
    unsigned copies = 0;
    for (size_t i = 0; i < FAKE_PROCESSES; i++)
        copies += fake_svcd->processes[i].pid && text_equal(fake_svcd->processes[i].name, service);
    return copies;
}

static void drop_messages(void) {
    for (Process peer = PROCESS__INITD; peer < PROCESS__SVCD; peer++)
        while (host_receive(&host, host.peers[peer]))
            continue;
}

static bool check_damage(size_t at, size_t len) {
    static const char definitions[] =
        "define { reload: true services { name: \"a\" argv: \"/a\" classes: \"c\" }"
        " services { name: \"b\" argv: \"/b\" classes: \"c\" } }";
    tear_down(NULL);
    set_up(NULL);
    ask("%s", definitions);
    control_class("START", "c");
    end_process("b", 0);
    pass_time(6 * NS_PER_S);
    bool hit = damage(at, len);
    drop_messages();
    ask("%s", definitions);
    restart_svcd();
    control_class("START", "c");
    pass_time(6 * NS_PER_S);
    assert_int_equal(copies_of("a"), 1);
    assert_int_equal(copies_of("b"), 1);
    assert_int_equal(status_of("a")->pid, fake_svcd_process_of("a")->pid);
    assert_int_equal(status_of("b")->pid, fake_svcd_process_of("b")->pid);
    control_class("STOP", "c");
    assert_int_equal(fake_svcd->stray_signals, 0);
    return hit;
}

static void damage_never_starts_a_second_copy(UNUSED void **unused) {
    for (size_t at = 0; check_damage(at, 1); at += 24)
        check_damage(at, 1 << 20);
}

static void churn_leaves_the_state_bounded(UNUSED void **unused) {
    define("s", "");
    struct stat early, late;
    for (int i = 0; i < 2000; i++) {
        control("START", "s");
        end_process("s", EXIT_STATUS(1));
        ask("run { service { argv: \"/t\" } }");
        end_process(arena_format(&host.memory, "exec %d (/t)", i + 1), 0);
        fstat(host.setup.fds[FD_STATE], i == 100 ? &early : &late);
    }
    assert_in_range(late.st_blocks * 512, 1, early.st_blocks * 512 + 32 * 1024);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        SVCD_TEST(nothing_differs_after_a_crash_at_any_point),
        SVCD_TEST(damage_never_starts_a_second_copy),
        SVCD_TEST(churn_leaves_the_state_bounded),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
