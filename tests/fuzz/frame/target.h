/* target.h: a fuzz program holds several targets, of which --target=NAME picks one. */
#pragma once
#include "base/macros.h"
#include "base/span.h"

struct target {
    const char *name;
    const char *about;   /* one line for the list */
    const char *sources; /* what its coverage is measured on: path patterns, split at spaces */
    void (*run)(const struct target *target, struct span input);
    /* Both are optional, and return the new length. Without them libFuzzer changes bytes. */
    size_t (*mutate)(const struct target *target, uint8_t *data, size_t len, size_t room,
                     unsigned seed);
    size_t (*cross)(struct span first, struct span second, uint8_t *out, size_t room,
                    unsigned seed);
    const void *detail;
};

/* Each program defines these. The last has no name. */
extern const struct target targets[];

/* Reports a broken invariant as a finding. */
_Noreturn void finding(const char *format, ...) PRINTF_LIKE(1, 2);
#define REQUIRE(condition, ...) ((condition) ? (void)0 : finding(__VA_ARGS__))

/* Prints a line under --transcript, which is for replays. */
void transcript(const char *format, ...) PRINTF_LIKE(1, 2);
bool transcript_is_on(void);

/* Writes a file into the program's private root, with any folders above it. */
void put_file(const char *path, struct span contents);
/* Removes a file or a tree from there, if it exists. */
void remove_files(const char *path);
