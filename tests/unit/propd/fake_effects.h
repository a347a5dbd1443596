/* fake_effects.h: a machine in memory for propd. Change it only while no job runs. */
#pragma once
#include "propd/effects.h"
#include <pthread.h>

#define FAKE_PERSIST_PATH PERSIST_FOLDER "/" PERSIST_FILE

extern struct fake_propd_machine {
    const char *cmdline, *bootconfig, *device_tree; /* or NULL; the last is a real folder */
    int disk_error;                                 /* -errno for each write to the disk, or 0 */
    unsigned disk_writes;
    struct buf relabelled; /* each path, and a newline */
    /* With this set there is a policy, which allows the "SOURCE TARGET" pairs of this list. */
    const char *const *allowed; /* ends with NULL */
    const char *peer_context;
} fake_propd;

/* A write to the disk waits while a test holds this. */
extern pthread_mutex_t fake_propd_disk;

void fake_propd_put_file(const char *path, struct span bytes);
const struct buf *fake_propd_file(const char *path); /* NULL if there is none */
void fake_propd_remove_file(const char *path);
void fake_propd_reset(void);
