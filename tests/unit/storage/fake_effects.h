/* fake_effects.h: the storage commands' effects, and their requests to the loop, as lines in the
 * diary of scratch/scratch.h. Mounts show in its /proc/self/mountinfo, and properties in the store
 * of props/private.h. */
#pragma once
#include <stdint.h>

extern struct fake_storage {
    const char *failing; /* an effect whose line begins so gives `error` */
    int error;
    const char *verity_status, *verity_table;
    void (*on_effect)(const char *line);
    unsigned mounts_made;
    uint64_t slept;
} fake;
