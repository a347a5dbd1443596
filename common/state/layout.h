/* layout.h: the saved state's format, in the machine's byte order.
 *
 * The file is sparse: a header, the slots, and two halves. One half holds the journal, a series of
 * records in which a later one replaces an earlier one of the same kind and id. Compaction copies
 * the live records to the other half. */
#pragma once
#include "state/state.h"

#define STATE_MAGIC UINT64_C(0x6574617473746c73)
#define STATE_SLOTS_OFFSET (INT64_C(64) << 10)
#define STATE_HALF_SIZE (INT64_C(1) << 30)
#define STATE_HALF_OFFSET(half) ((INT64_C(8) << 20) + (half)*STATE_HALF_SIZE)
#define STATE_FILE_SIZE STATE_HALF_OFFSET(2)
#define STATE_HEAD_HALF_BIT 63
#define STATE_RECORD_DELETED UINT32_MAX
enum { STATE_FORMAT = 1, STATE_STRIKE_PLACES = 8, STATE_RECORD_ALIGNMENT = 4 };

struct state_header {
    uint64_t magic;
    uint32_t format, owner, version, next_strike_place;
    _Atomic uint64_t head; /* which half, and how many of its bytes are committed */
    _Atomic uint64_t in_hand[STATE_HANDS];
    struct {
        uint64_t token, count;
    } strikes[STATE_STRIKE_PLACES];
};

/* Followed by the bytes, padded to the alignment. */
struct __attribute__((packed)) state_record {
    uint64_t id;
    uint32_t len; /* or STATE_RECORD_DELETED */
    uint32_t bytes_check;
    uint16_t kind;
    uint16_t head_check; /* of the fields above, so that a search past damage is quick */
};

/* Fills in both checks. The record's bytes must follow it. */
void state_record_seal(struct state_record *record);
