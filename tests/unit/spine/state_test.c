#include "base/fd.h"
#include "base/hash.h"
#include "spine/crashes.h"
#include "state/layout.h"
#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

enum { KIND = 1, IDS = 40, COMMITS = 60, LONGEST = 900 };
static const struct state_options usual = { .owner = 2, .version = 1 };

static struct state *open_with(int fd, struct state_options options) {
    struct state *state = NULL;
    struct diag diag;
    assert_int_equal(state_open(fd, &options, &state, &diag), 0);
    return state;
}

/* A record is `len` times one byte. */
struct model {
    struct {
        bool present;
        uint8_t byte;
        size_t len;
    } records[IDS];
};

/* The changes of one commit follow from its number. state may be NULL. */
static void stage_changes(struct model *model, struct state *state, uint64_t commit) {
    for (uint64_t i = 0; i < 5; i++) {
        uint64_t random = hash_number(commit * 16 + i + 1), id = random % IDS;
        uint8_t bytes[LONGEST];
        model->records[id].present = (random >> 8) % 4 != 0;
        model->records[id].byte = (uint8_t)(random >> 16);
        model->records[id].len = (random >> 24) % LONGEST;
        memset(bytes, model->records[id].byte, sizeof(bytes));
        if (state && model->records[id].present)
            state_put_bytes(state, KIND, id, (struct span){ bytes, model->records[id].len });
        else if (state)
            state_delete(state, KIND, id);
    }
}

static bool holds(const struct state *state, uint64_t commits) {
    struct model model = { 0 };
    for (uint64_t commit = 0; commit < commits; commit++)
        stage_changes(&model, NULL, commit);
    for (uint64_t id = 0; id < IDS; id++) {
        struct span found;
        uint8_t bytes[LONGEST];
        memset(bytes, model.records[id].byte, sizeof(bytes));
        bool present = state_find(state, KIND, id, &found);
        if (present != model.records[id].present ||
            (present && !span_equal(found, (struct span){ bytes, model.records[id].len })))
            return false;
    }
    return true;
}

struct writer {
    int fd;
    uint64_t commits_done;
};

static void write_commits(void *user) {
    struct writer *writer = user;
    struct state *state = open_with(writer->fd, usual);
    struct model ignored;
    for (; writer->commits_done < COMMITS; writer->commits_done++) {
        stage_changes(&ignored, state, writer->commits_done);
        state_commit(state);
    }
    state_close(state);
}

static void a_kill_at_any_point_leaves_a_whole_commit(UNUSED void **unused) {
    need_crash_points();
    struct writer *writer = shared_memory(sizeof(*writer));
    bool has_compacted = false;
    uint32_t point = 1;
    for (;; point++) {
        OWNED(fd_drop) int fd = state_create("test");
        *writer = (struct writer){ .fd = fd };
        crash_at(point);
        if (survives(write_commits, writer))
            break;
        /* Odd points come just before a save, and even ones just after. */
        writer->commits_done += point % 2 == 0;
        struct state *state = open_with(fd, usual);
        assert_false(state_was_damaged(state));
        assert_true(holds(state, writer->commits_done));
        state_close(state);
        uint64_t head;
        assert_int_equal(pread(fd, &head, sizeof(head), offsetof(struct state_header, head)), 8);
        has_compacted |= head >> STATE_HEAD_HALF_BIT;

        assert_true(survives(write_commits, writer));
        state = open_with(fd, usual);
        assert_true(holds(state, COMMITS));
        state_close(state);
    }
    assert_int_equal(point, 2 * COMMITS + 1);
    assert_true(has_compacted);
}

static void endless_churn_stays_small(UNUSED void **unused) {
    OWNED(fd_drop) int fd = state_create("test");
    struct state *state = open_with(fd, usual);
    for (uint64_t id = 0; id < 50000; id++) {
        state_put_bytes(state, KIND, id + 10, span_of("a record that comes and goes"));
        state_delete(state, KIND, id);
        state_commit(state);
    }
    size_t count;
    free(state_ids(state, KIND, &count));
    assert_int_equal(count, 10);
    struct stat info;
    assert_int_equal(fstat(fd, &info), 0);
    assert_in_range(info.st_blocks * 512, 1, 8 * sysconf(_SC_PAGESIZE));
    state_close(state);
}

static int three_records(void) {
    int fd = state_create("test");
    struct state *state = open_with(fd, usual);
    for (uint64_t id = 1; id <= 3; id++)
        state_put_bytes(state, KIND, id, span_of("12345678"));
    state_commit(state);
    state_close(state);
    return fd;
}

static void damage_costs_only_the_record_that_it_hits(UNUSED void **unused) {
    const off_t record_size = sizeof(struct state_record) + 8;
    for (off_t at = record_size; at < 2 * record_size; at++) {
        OWNED(fd_drop) int fd = three_records();
        uint8_t byte;
        assert_int_equal(pread(fd, &byte, 1, STATE_HALF_OFFSET(0) + at), 1);
        byte ^= 0x40;
        assert_int_equal(pwrite(fd, &byte, 1, STATE_HALF_OFFSET(0) + at), 1);
        struct state *state = open_with(fd, usual);
        struct span found;
        assert_true(state_was_damaged(state));
        assert_true(state_find(state, KIND, 1, &found) && state_find(state, KIND, 3, &found));
        assert_false(state_find(state, KIND, 2, &found));
        state_put_bytes(state, KIND, 4, span_of("x"));
        state_commit(state);
        state_close(state);
        state = open_with(fd, usual);
        assert_false(state_was_damaged(state));
        state_close(state);
    }
}

static void a_ruined_header_loses_no_record(UNUSED void **unused) {
    OWNED(fd_drop) int fd = three_records();
    uint8_t garbage[sizeof(struct state_header)];
    memset(garbage, 0x5a, sizeof(garbage));
    assert_int_equal(pwrite(fd, garbage, sizeof(garbage), 0), sizeof(garbage));
    struct state *state = open_with(fd, usual);
    size_t count;
    free(state_ids(state, KIND, &count));
    assert_int_equal(count, 3);
    assert_true(state_was_damaged(state));
    state_close(state);
}

static void a_later_version_or_another_owner_is_refused(UNUSED void **unused) {
    OWNED(fd_drop) int fd = three_records();
    struct state *state = NULL;
    struct diag diag;
    struct state_options other = { .owner = 3, .version = 1 };
    assert_int_equal(state_open(fd, &other, &state, &diag), -EPROTO);
    state_close(open_with(fd, (struct state_options){ .owner = 2, .version = 2 }));
    assert_int_equal(state_open(fd, &usual, &state, &diag), -EPROTO);
    assert_non_null(strstr(diag.text, "version 1.2"));
}

static void a_read_only_state_changes_nothing(UNUSED void **unused) {
    OWNED(fd_drop) int fd = three_records();
    struct state *state =
        open_with(fd, (struct state_options){ .owner = 2, .version = 2, .read_only = true });
    uint64_t digest = state_digest(state);
    state_delete(state, KIND, 1);
    state_commit(state);
    *(char *)state_slots(state) = 1;
    assert_int_not_equal(state_digest(state), digest);
    state_close(state);
    state = open_with(fd, usual);
    assert_int_equal(state_digest(state), digest);
    assert_int_equal(*(char *)state_slots(state), 0);
    state_close(state);
}

static unsigned die_holding(int fd, uint64_t token, bool after_fault) {
    struct state *state =
        open_with(fd, (struct state_options){ .owner = 2, .after_fault = after_fault });
    unsigned strikes = state_take_in_hand(state, HAND_MESSAGE, token);
    state_close(state);
    return strikes;
}

static void only_faults_give_strikes(UNUSED void **unused) {
    OWNED(fd_drop) int fd = state_create("test");
    assert_int_equal(die_holding(fd, 7, false), 0);
    assert_int_equal(die_holding(fd, 7, false), 0);
    assert_int_equal(die_holding(fd, 8, true), 0);
    assert_int_equal(die_holding(fd, 7, false), 1);
    assert_int_equal(die_holding(fd, 7, true), 2);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_kill_at_any_point_leaves_a_whole_commit),
        cmocka_unit_test(endless_churn_stays_small),
        cmocka_unit_test(damage_costs_only_the_record_that_it_hits),
        cmocka_unit_test(a_ruined_header_loses_no_record),
        cmocka_unit_test(a_later_version_or_another_owner_is_refused),
        cmocka_unit_test(a_read_only_state_changes_nothing),
        cmocka_unit_test(only_faults_give_strikes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
