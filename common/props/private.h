/* private.h: a store in this process's memory, for unit tests and fuzzers. */
#pragma once

/* Makes props/props.h read a new, empty store. */
void props_private_begin(void);
/* Begins if need be. No rule applies, except that a value over 91 bytes needs a ro. name and then
 * never changes. Returns 0 or -errno. */
int props_private_set(const char *name, const char *value);
void props_private_end(void);
