/* props.h: reading the running system's properties. Any thread may call these. They take no lock,
 * and make no system call once the store is mapped, which happens at the first read that finds it.
 * Until then every property is unset. Tests give a process its own store with props/private.h. */
#pragma once
#include "props/reader.h"

/* A daemon calls this first, with FD_DEV, so that mounts over /dev don't matter. Borrows dev. A
 * negative one is ignored. Without the call, the store is found by its path. */
void props_open_from(int dev);

/* NULL if unset. The text lasts as long as *copy does. */
const char *props_get(const char *name, struct prop_value *copy);
/* These give the fallback for a property that is unset, empty or not of the kind. */
const char *props_get_or(const char *name, const char *fallback, struct prop_value *copy);
bool props_get_bool(const char *name, bool fallback);
int64_t props_get_int(const char *name, int64_t fallback);
bool props_equal(const char *name, const char *value); /* unset counts as empty */
/* The name's SELinux context, or NULL if there is no store. */
const char *props_context(const char *name);

/* For listing and waiting. NULL if there is no store. */
struct prop_reader *props_reader(void);
/* Makes all of the above read this store, or with NULL the system's again. Borrows it. */
void props_use(struct prop_reader *reader);
