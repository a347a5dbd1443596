#include "base/fd.h"
#include "base/hash.h"
#include "base/log.h"
#include "state/crash_point.h"
#include "state/layout.h"
#include "state/message.h"
#include <errno.h>
#include <fcntl.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

enum { SMALLEST_MAPPING = 64 * 1024, GARBAGE_ALLOWED = 16 * 1024, SMALLEST_INDEX = 64 };
#define FIXED_PART_SIZE ((size_t)STATE_SLOTS_OFFSET + STATE_SLOTS_SIZE)

struct state {
    int fd, own_fd;
    struct state_header *header;
    uint8_t *journal;
    unsigned half;
    size_t mapped, committed, end, live_bytes;
    /* An open hash table of the live records' offsets, plus one. */
    uint32_t *index;
    size_t index_size, live_records;
    bool damaged, must_compact;
};

static size_t bytes_len(const struct state_record *record) {
    return record->len == STATE_RECORD_DELETED ? 0 : record->len;
}

static size_t size_with(size_t len) {
    size_t padding = STATE_RECORD_ALIGNMENT - 1;
    return sizeof(struct state_record) + ((len + padding) & ~padding);
}

static size_t record_size(const struct state_record *record) {
    return size_with(bytes_len(record));
}

static struct span record_bytes(const struct state_record *record) {
    return (struct span){ (const uint8_t *)(record + 1), bytes_len(record) };
}

static uint16_t head_check(const struct state_record *record) {
    struct span fields = { (const uint8_t *)record, offsetof(struct state_record, head_check) };
    return (uint16_t)hash_bytes(fields, STATE_MAGIC);
}

static uint32_t bytes_check(const struct state_record *record) {
    return (uint32_t)hash_bytes(record_bytes(record), record->id ^ record->kind);
}

void state_record_seal(struct state_record *record) {
    record->bytes_check = bytes_check(record);
    record->head_check = head_check(record);
}

static struct state_record *indexed(const struct state *state, size_t place) {
    return state->index[place] ? (void *)(state->journal + state->index[place] - 1) : NULL;
}

static size_t home_place(const struct state *state, uint16_t kind, uint64_t id) {
    return hash_number(id ^ (uint64_t)kind << 48) & (state->index_size - 1);
}

/* The record's place in the index, or the free one where it belongs. */
static size_t find_place(const struct state *state, uint16_t kind, uint64_t id) {
    size_t place = home_place(state, kind, id);
    for (const struct state_record *record; (record = indexed(state, place));) {
        if (record->id == id && record->kind == kind)
            break;
        place = (place + 1) & (state->index_size - 1);
    }
    return place;
}

static void resize_index(struct state *state, size_t size) {
    OWNED(memory_drop) uint32_t *old = state->index;
    size_t old_size = state->index_size;
    state->index = must_alloc(size * sizeof(*state->index));
    state->index_size = size;
    for (size_t i = 0; i < old_size; i++) {
        if (!old[i])
            continue;
        const struct state_record *record = (void *)(state->journal + old[i] - 1);
        state->index[find_place(state, record->kind, record->id)] = old[i];
    }
}

/* Moves later records up, so that no search stops short at the gap. */
static void free_place(struct state *state, size_t gap) {
    size_t mask = state->index_size - 1;
    const struct state_record *record;
    for (size_t place = (gap + 1) & mask; (record = indexed(state, place));
         place = (place + 1) & mask) {
        size_t home = home_place(state, record->kind, record->id);
        if (((place - home) & mask) >= ((place - gap) & mask)) {
            state->index[gap] = state->index[place];
            gap = place;
        }
    }
    state->index[gap] = 0;
}

static void index_record(struct state *state, size_t offset) {
    const struct state_record *record = (void *)(state->journal + offset);
    if (state->live_records >= state->index_size / 2)
        resize_index(state, state->index_size * 2);
    size_t place = find_place(state, record->kind, record->id);
    const struct state_record *old = indexed(state, place);
    if (old) {
        state->live_bytes -= record_size(old);
        state->live_records--;
    }
    if (record->len != STATE_RECORD_DELETED) {
        state->index[place] = (uint32_t)offset + 1;
        state->live_bytes += record_size(record);
        state->live_records++;
    } else if (old) {
        free_place(state, place);
    }
}

static size_t mapping_for(size_t len) {
    size_t size = SMALLEST_MAPPING;
    while (size < len)
        size *= 2;
    return size;
}

static void *map_part(int fd, size_t size, off_t offset) {
    void *part = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, offset);
    return part == MAP_FAILED ? NULL : part;
}

static struct state_record *reserve(struct state *state, size_t len) {
    size_t needed = state->end + size_with(len);
    while (needed > state->mapped) {
        size_t size = mapping_for(needed);
        void *larger = size <= STATE_HALF_SIZE
                           ? mremap(state->journal, state->mapped, size, MREMAP_MAYMOVE)
                           : MAP_FAILED;
        if (larger == MAP_FAILED) {
            out_of_memory();
            continue;
        }
        state->journal = larger;
        state->mapped = size;
    }
    return (void *)(state->journal + state->end);
}

static void append(struct state *state, struct state_record *record, uint16_t kind, uint64_t id,
                   uint32_t len) {
    *record = (struct state_record){ .id = id, .len = len, .kind = kind };
    state_record_seal(record);
    index_record(state, state->end);
    state->end += record_size(record);
}

void state_put(struct state *state, uint16_t kind, uint64_t id, const void *message) {
    struct state_record *record = reserve(state, message_size(message));
    size_t len = protobuf_c_message_pack(message, (uint8_t *)(record + 1));
    append(state, record, kind, id, (uint32_t)len);
}

void state_put_bytes(struct state *state, uint16_t kind, uint64_t id, struct span bytes) {
    struct state_record *record = reserve(state, bytes.len);
    if (bytes.len)
        memcpy(record + 1, bytes.data, bytes.len);
    append(state, record, kind, id, (uint32_t)bytes.len);
}

void state_update(struct state *state, uint16_t kind, uint64_t id, const void *message) {
    struct state_record *record = reserve(state, message_size(message));
    struct span old, packed = { (const uint8_t *)(record + 1), 0 };
    packed.len = protobuf_c_message_pack(message, (uint8_t *)(record + 1));
    if (!state_find(state, kind, id, &old) || !span_equal(old, packed))
        append(state, record, kind, id, (uint32_t)packed.len);
}

void state_delete(struct state *state, uint16_t kind, uint64_t id) {
    if (state->index[find_place(state, kind, id)])
        append(state, reserve(state, 0), kind, id, STATE_RECORD_DELETED);
}

static void publish(struct state *state) {
    crash_point("before a save");
    state->committed = state->end;
    atomic_store_explicit(&state->header->head,
                          (uint64_t)state->half << STATE_HEAD_HALF_BIT | state->end,
                          memory_order_release);
    /* No later effect may be moved ahead of the save. */
    atomic_signal_fence(memory_order_seq_cst);
    crash_point("after a save");
}

static void release_half(const struct state *state, unsigned half) {
    (void)fallocate(state->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, STATE_HALF_OFFSET(half),
                    STATE_HALF_SIZE);
}

/* Commits by way of the other half. Without the memory for that, it does nothing. */
static bool compact(struct state *state) {
    size_t size = mapping_for(state->live_bytes), end = 0;
    uint8_t *snapshot = map_part(state->fd, size, STATE_HALF_OFFSET(!state->half));
    if (!snapshot)
        return false;
    for (size_t place = 0; place < state->index_size; place++) {
        const struct state_record *record = indexed(state, place);
        if (!record)
            continue;
        memcpy(snapshot + end, record, record_size(record));
        state->index[place] = (uint32_t)end + 1;
        end += record_size(record);
    }
    munmap(state->journal, state->mapped);
    state->journal = snapshot;
    state->mapped = size;
    state->end = end;
    state->half = !state->half;
    state->must_compact = false;
    publish(state);
    release_half(state, !state->half);
    if (state->index_size > SMALLEST_INDEX && state->live_records < state->index_size / 8)
        resize_index(state, state->index_size / 2);
    return true;
}

void state_commit(struct state *state) {
    if (state->end == state->committed)
        return;
    bool wasteful = state->end > 2 * state->live_bytes + GARBAGE_ALLOWED;
    if (!(wasteful || state->must_compact) || !compact(state))
        publish(state);
}

bool state_find(const struct state *state, uint16_t kind, uint64_t id, struct span *out) {
    const struct state_record *record = indexed(state, find_place(state, kind, id));
    if (record)
        *out = record_bytes(record);
    return record != NULL;
}

void *state_get(const struct state *state, uint16_t kind, uint64_t id,
                const ProtobufCMessageDescriptor *type, struct arena *arena) {
    struct span bytes;
    return state_find(state, kind, id, &bytes) ? message_unpack(type, bytes, arena) : NULL;
}

static int compare_ids(const void *left, const void *right) {
    uint64_t a = *(const uint64_t *)left, b = *(const uint64_t *)right;
    return (a > b) - (a < b);
}

uint64_t *state_ids(const struct state *state, uint16_t kind, size_t *count) {
    uint64_t *ids = NULL;
    *count = 0;
    for (size_t place = 0; place < state->index_size; place++) {
        const struct state_record *record = indexed(state, place);
        if (record && record->kind == kind)
            ARRAY_PUSH(ids, *count, record->id);
    }
    if (ids)
        qsort(ids, *count, sizeof(*ids), compare_ids);
    return ids;
}

void state_delete_kind(struct state *state, uint16_t kind) {
    size_t count;
    OWNED(memory_drop) uint64_t *ids = state_ids(state, kind, &count);
    for (size_t i = 0; i < count; i++)
        state_delete(state, kind, ids[i]);
}

uint64_t state_digest(const struct state *state) {
    return state_digest_below(state, STATE_SHARED_KINDS);
}

uint64_t state_digest_below(const struct state *state, uint16_t first_kind_left_out) {
    uint64_t digest = 0;
    for (size_t place = 0; place < state->index_size; place++) {
        const struct state_record *record = indexed(state, place);
        if (record && record->kind < first_kind_left_out)
            digest += hash_bytes(record_bytes(record), hash_number(record->id) + record->kind);
    }
    return digest;
}

void *state_slots(struct state *state) {
    return (uint8_t *)state->header + STATE_SLOTS_OFFSET;
}

bool state_was_damaged(const struct state *state) {
    return state->damaged;
}

static size_t strike_place(const struct state_header *header, uint64_t token) {
    size_t place = 0;
    while (place < STATE_STRIKE_PLACES && header->strikes[place].token != token)
        place++;
    return place;
}

unsigned state_take_in_hand(struct state *state, enum state_hand hand, uint64_t token) {
    struct state_header *header = state->header;
    atomic_store_explicit(&header->in_hand[hand], token, memory_order_relaxed);
    atomic_signal_fence(memory_order_seq_cst);
    size_t place = strike_place(header, token);
    return place < STATE_STRIKE_PLACES ? (unsigned)header->strikes[place].count : 0;
}

void state_put_down(struct state *state, enum state_hand hand) {
    struct state_header *header = state->header;
    size_t place = strike_place(header, header->in_hand[hand]);
    if (place < STATE_STRIKE_PLACES)
        header->strikes[place].token = header->strikes[place].count = 0;
    atomic_store_explicit(&header->in_hand[hand], 0, memory_order_release);
}

static void count_strikes(struct state_header *header, bool after_fault) {
    for (size_t hand = 0; hand < STATE_HANDS; hand++) {
        uint64_t token = atomic_exchange(&header->in_hand[hand], 0);
        if (!token || !after_fault)
            continue;
        size_t place = strike_place(header, token);
        if (place == STATE_STRIKE_PLACES) {
            place = header->next_strike_place++ % STATE_STRIKE_PLACES;
            header->strikes[place].count = 0;
            header->strikes[place].token = token;
        }
        header->strikes[place].count++;
    }
}

int state_create(const char *name) {
    OWNED(fd_drop) int fd = memfd_create(name, MFD_CLOEXEC);
    if (fd < 0 || ftruncate(fd, STATE_FILE_SIZE) < 0)
        return -errno;
    return fd_move(&fd);
}

/* A new state file with the same data, and the same holes. */
static int copy_file(int from) {
    OWNED(fd_drop) int to = state_create("state copy");
    uint8_t block[4096];
    for (off_t at = 0; to >= 0 && (at = lseek(from, at, SEEK_DATA)) >= 0 && at < STATE_FILE_SIZE;) {
        ssize_t len = pread(from, block, sizeof(block), at);
        if (len <= 0 || pwrite(to, block, (size_t)len, at) != len)
            return -EIO;
        at += len;
    }
    return fd_move(&to);
}

static int check_header(struct state *state, const struct state_options *options,
                        struct diag *diag) {
    struct state_header *header = state->header;
    if (header->magic != STATE_MAGIC) {
        /* The records have checks of their own, so a bad header doesn't lose them. */
        state->damaged = header->magic != 0 || header->head != 0;
        header->format = STATE_FORMAT;
        header->owner = options->owner;
        header->version = options->version;
        atomic_signal_fence(memory_order_seq_cst);
        header->magic = STATE_MAGIC;
    }
    if (header->owner != options->owner)
        return diag_fail(diag, -EPROTO, "the saved state belongs to another daemon");
    if (header->format > STATE_FORMAT || header->version > options->version)
        return diag_fail(diag, -EPROTO,
                         "the saved state has version %u.%u, and this build reads up to %u.%u",
                         header->format, header->version, STATE_FORMAT, options->version);
    header->version = options->version;
    return 0;
}

static bool is_whole(const struct state_record *record, size_t room) {
    return room >= sizeof(*record) && record->head_check == head_check(record) &&
           bytes_len(record) <= room && record_size(record) <= room &&
           record->bytes_check == bytes_check(record);
}

/* Returns how many bytes were not part of a whole record. */
static size_t replay(struct state *state) {
    size_t skipped = 0;
    for (size_t at = 0; at < state->end;) {
        const struct state_record *record = (void *)(state->journal + at);
        if (is_whole(record, state->end - at)) {
            index_record(state, at);
            at += record_size(record);
        } else {
            at += STATE_RECORD_ALIGNMENT;
            skipped += STATE_RECORD_ALIGNMENT;
        }
    }
    return skipped;
}

static int load_journal(struct state *state, struct diag *diag) {
    uint64_t head = state->header->head;
    state->half = (unsigned)(head >> STATE_HEAD_HALF_BIT);
    uint64_t len = head & ~(UINT64_C(1) << STATE_HEAD_HALF_BIT);
    /* A journal has no holes, so a damaged length can't make this read a gigabyte of nothing. */
    off_t start = STATE_HALF_OFFSET(state->half), hole = lseek(state->fd, start, SEEK_HOLE);
    uint64_t written =
        hole < start || hole - start > STATE_HALF_SIZE ? STATE_HALF_SIZE : (uint64_t)(hole - start);
    if (len > written || len % STATE_RECORD_ALIGNMENT) {
        state->damaged = true;
        len = written;
    }
    state->committed = state->end = (size_t)len;
    state->mapped = mapping_for(state->end);
    if (!(state->journal = map_part(state->fd, state->mapped, start)))
        return diag_errno(diag, "can't map the saved state");

    resize_index(state, SMALLEST_INDEX);
    size_t skipped = replay(state);
    state->must_compact = state->damaged |= skipped > 0;
    if (state->damaged)
        log_error("the saved state is damaged: %zu of %zu bytes left out, %zu records kept",
                  skipped, state->end, state->live_records);
    release_half(state, !state->half);
    return 0;
}

static int open_file(struct state *state, const struct state_options *options, struct diag *diag) {
    struct stat info;
    if (options->read_only && (state->fd = state->own_fd = copy_file(state->fd)) < 0)
        return diag_fail(diag, state->fd, "can't copy the saved state: %s", strerror(-state->fd));
    if (fstat(state->fd, &info) < 0 ||
        (info.st_size < STATE_FILE_SIZE && ftruncate(state->fd, STATE_FILE_SIZE) < 0) ||
        !(state->header = map_part(state->fd, FIXED_PART_SIZE, 0)))
        return diag_errno(diag, "can't map the saved state");
    int error = check_header(state, options, diag);
    if (error < 0)
        return error;
    count_strikes(state->header, options->after_fault);
    return load_journal(state, diag);
}

int state_open(int fd, const struct state_options *options, struct state **out, struct diag *diag) {
    struct state *state = must_alloc(sizeof(*state));
    *state = (struct state){ .fd = fd, .own_fd = -1 };
    int error = open_file(state, options, diag);
    if (error < 0)
        state_close(state);
    else
        *out = state;
    return error;
}

void state_close(struct state *state) {
    if (!state)
        return;
    if (state->journal)
        munmap(state->journal, state->mapped);
    if (state->header)
        munmap(state->header, FIXED_PART_SIZE);
    fd_drop(&state->own_fd);
    free(state->index);
    free(state);
}
