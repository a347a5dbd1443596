#pragma once
#include "base/span.h"

/* Fast, and not cryptographic. Saved state holds these values, so the function must not change. */
uint64_t hash_bytes(struct span bytes, uint64_t seed);

static inline uint64_t hash_number(uint64_t number) {
    number = (number ^ number >> 32) * UINT64_C(0x9E3779B97F4A7C15);
    number = (number ^ number >> 29) * UINT64_C(0xBF58476D1CE4E5B9);
    return number ^ number >> 32;
}
