#pragma once
#include "base/hash.h"

struct random {
    uint64_t count; /* starts as the seed */
};

static inline uint64_t random_next(struct random *random) {
    return hash_number(random->count += UINT64_C(0x9E3779B97F4A7C15));
}

static inline size_t random_below(struct random *random, size_t limit) {
    return limit ? (size_t)(random_next(random) % limit) : 0;
}

static inline bool random_one_in(struct random *random, size_t count) {
    return random_below(random, count) == 0;
}
