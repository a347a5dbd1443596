/* splitinit/properties.h: system properties. Build with `pkg-config splitinit-properties`.
 *
 * Any thread may call these. Reads come from shared memory, with no lock and no system call.
 * A failure is a negative errno. Outside a running system every property is unset. */
#ifndef SPLITINIT_PROPERTIES_H
#define SPLITINIT_PROPERTIES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Holds any value and its NUL, except a long one of a ro. name. */
#define SPLITINIT_PROP_VALUE_SIZE 92

/* Returns the value's length, or -ENOENT if it is unset. As with snprintf(), the buffer gets what
 * fits and a NUL, so a result of size or more means that the value was cut. */
int splitinit_prop_get(const char *name, char *buffer, size_t size);

/* These return the fallback if the property is unset, empty or not of the kind. True is 1, y, yes,
 * on or true; false is 0, n, no, off or false. Integers are decimal or 0x hex. */
bool splitinit_prop_get_bool(const char *name, bool fallback);
int64_t splitinit_prop_get_int(const char *name, int64_t fallback);
uint64_t splitinit_prop_get_uint(const char *name, uint64_t fallback);
double splitinit_prop_get_double(const char *name, double fallback);

/* Calls visit() for each property that this process may read, in no order. */
int splitinit_prop_each(void (*visit)(const char *name, const char *value, void *user), void *user);

/* Waits until the property has the value, or with NULL any value but the empty one. Unset counts as
 * empty. Returns 0 or -ETIMEDOUT; a negative timeout never ends. A value that is replaced before
 * this thread runs again is missed. */
int splitinit_prop_wait(const char *name, const char *value, int timeout_ms);
/* A number that moves with each set of any property, and a wait until it is no longer `seen`. */
uint32_t splitinit_prop_serial(void);
int splitinit_prop_wait_any(uint32_t seen, int timeout_ms);

/* Returns once the value is stored, on disk if it is persistent, or acted on if the name is ctl.*.
 * A set that meets a restart of propd waits for it, and takes effect once.
 * -EINVAL: name, value or type; -EROFS: a ro. name that is set; -EACCES; -ENOSPC: the store or the
 * disk is full; -ENOBUFS: too much is waiting; -EIO: not saved. */
int splitinit_prop_set(const char *name, const char *value);
/* Why this thread's last failed set was refused, as a sentence. */
const char *splitinit_prop_error(void);

/* For many sets: a connection that stays open. It serves one thread at a time, in the process that
 * made it, with the rights that the process had at its first set. */
struct splitinit_prop_connection;
struct splitinit_prop_connection *splitinit_prop_connect(void); /* NULL without memory */
int splitinit_prop_set_on(struct splitinit_prop_connection *connection, const char *name,
                          const char *value);
void splitinit_prop_disconnect(struct splitinit_prop_connection *connection); /* accepts NULL */

#ifdef __cplusplus
}
#endif

#endif
