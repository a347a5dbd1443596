/* The saved state. The input is a list of three-byte operations, which build a journal through the
 * interface and then spoil it, since random bytes would never pass a record's checks. Until the
 * first damage, a plain table says what each load must find. */
#include "base/fd.h"
#include "parsers/parsers.h"
#include "state/layout.h"
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

enum { KINDS = 2, IDS = 128, OWNER = 1, VERSION = 3, LARGE = 97, LOAD_LIMIT = 12 };

/* A record holds `len - 1` times the byte `len`, and 0 stands for none. */
struct table {
    uint16_t len[KINDS][IDS];
};

struct trial {
    int fd;
    struct state *state;
    struct table staged, committed;
    bool spoilt;
    unsigned loads;
};

static uint16_t kind_of(uint8_t key) {
    return key / IDS + 1;
}

static uint16_t *cell_of(struct table *table, uint8_t key) {
    return &table->len[key / IDS][key % IDS];
}

static void put(struct trial *trial, uint8_t key, size_t len) {
    uint8_t bytes[UINT8_MAX * LARGE];
    memset(bytes, (uint8_t)(len + 1), len);
    state_put_bytes(trial->state, kind_of(key), key % IDS, (struct span){ bytes, len });
    *cell_of(&trial->staged, key) = (uint16_t)(len + 1);
}

static void compare_with_table(struct trial *trial) {
    size_t expected = 0, found = 0;
    for (unsigned key = 0; key < KINDS * IDS; key++) {
        uint16_t cell = *cell_of(&trial->staged, (uint8_t)key);
        struct span bytes = { 0 };
        bool present = state_find(trial->state, kind_of((uint8_t)key), key % IDS, &bytes);
        bool whole = !bytes.len || bytes.data[bytes.len - 1] == (uint8_t)(bytes.len + 1);
        REQUIRE(whole, "a load gave a record that was never saved");
        REQUIRE(trial->spoilt || cell == (present ? bytes.len + 1 : 0), "record %u is wrong", key);
        expected += present;
    }
    for (int kind = 1; kind <= KINDS; kind++) {
        size_t count = 0;
        free(state_ids(trial->state, kind, &count));
        found += count;
    }
    REQUIRE(found == expected, "%zu records are listed, and %zu are found", found, expected);
}

static void load(struct trial *trial, uint8_t flags) {
    struct state_options options = { .owner = OWNER, .version = VERSION, .after_fault = flags & 1 };
    struct state *copy = NULL;
    struct diag diag;
    state_close(trial->state);
    trial->state = NULL;
    trial->staged = trial->committed;
    int r = state_open(trial->fd, &options, &trial->state, &diag);
    REQUIRE(r == 0 || (trial->spoilt && r == -EPROTO), "the state doesn't load: %s", diag.text);
    if (r < 0)
        return;
    REQUIRE(trial->spoilt || !state_was_damaged(trial->state), "a whole state counts as damaged");
    compare_with_table(trial);
    options.read_only = true;
    if (flags & 2 && state_open(trial->fd, &options, &copy, &diag) == 0)
        REQUIRE(state_digest(copy) == state_digest(trial->state), "a read-only load differs");
    state_close(copy);
}

static void spoil(struct trial *trial, off_t place, uint8_t byte) {
    REQUIRE(pwrite(trial->fd, &byte, 1, place) == 1, "pwrite: %m");
    trial->spoilt = true;
    load(trial, 2);
}

static void spoil_journal(struct trial *trial, uint8_t high, uint8_t low) {
    uint64_t head = 0;
    REQUIRE(pread(trial->fd, &head, sizeof(head), offsetof(struct state_header, head)) > 0,
            "pread: %m");
    spoil(trial, STATE_HALF_OFFSET((off_t)(head >> STATE_HEAD_HALF_BIT)) + (high << 4 | low >> 4),
          low);
}

static void apply(struct trial *trial, char operation, uint8_t key, uint8_t value) {
    if (strchr("lhj", operation) && ++trial->loads > LOAD_LIMIT)
        return;
    switch (operation) {
    case 'p':
    case 'P':
        put(trial, key, operation == 'P' ? value * LARGE : value);
        break;
    case 'm': /* many, so that the index grows */
        for (unsigned i = 0; i < value; i++)
            put(trial, (uint8_t)(key + i), i % 8);
        break;
    case 'd':
        for (unsigned i = 0; i <= value; i++) {
            state_delete(trial->state, kind_of((uint8_t)(key + i)), (key + i) % IDS);
            *cell_of(&trial->staged, (uint8_t)(key + i)) = 0;
        }
        break;
    case 'c':
        state_commit(trial->state);
        trial->committed = trial->staged;
        break;
    case 't':
        (void)state_take_in_hand(trial->state, key % STATE_HANDS, value + 1U);
        break;
    case 'u':
        state_put_down(trial->state, key % STATE_HANDS);
        break;
    case 'l':
        load(trial, key);
        break;
    case 'h':
        spoil(trial, key % sizeof(struct state_header), value);
        break;
    case 'j':
        spoil_journal(trial, key, value);
        break;
    default:
        break;
    }
}

void fuzz_state(UNUSED const struct target *target, struct span input) {
    struct trial trial = { .fd = state_create("fuzz") };
    load(&trial, 0);
    for (size_t at = 0; at + 3 <= input.len && at < 3 * 100 && trial.state; at += 3)
        apply(&trial, (char)input.data[at], input.data[at + 1], input.data[at + 2]);
    if (trial.state) {
        compare_with_table(&trial);
        load(&trial, 0);
    }
    state_close(trial.state);
    fd_drop(&trial.fd);
}
