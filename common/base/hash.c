#include "base/hash.h"

uint64_t hash_bytes(struct span bytes, uint64_t seed) {
    uint64_t hash = hash_number(seed + bytes.len + 1);
    size_t at = 0;
    for (uint64_t word; bytes.len - at >= sizeof(word); at += sizeof(word)) {
        memcpy(&word, bytes.data + at, sizeof(word));
        hash = hash_number(hash ^ word);
    }
    uint64_t rest = 0;
    for (; at < bytes.len; at++)
        rest = rest << 8 | bytes.data[at];
    return hash_number(hash ^ rest);
}
