/* reader.h: one property store in bionic's layout, read without locks from any thread. A damaged
 * store gives wrong answers, but no stray access and no endless loop. */
#pragma once
#include "base/span.h"
#include "props/rules.h"
#include <time.h>

#define PROP_FOLDER_NAME "__properties__"
#define PROP_FOLDER "/dev/" PROP_FOLDER_NAME

struct prop_reader;
struct prop_area;
struct prop_record;

/* A property that exists. It stays valid as long as its reader. */
struct prop {
    struct prop_area *area;
    struct prop_record *record;
};

struct prop_value {
    char text[PROP_VALUE_LIMIT + 1];
    uint32_t serial; /* changes with every set */
};

/* Borrows dir, against which the folder's files are opened as they are first needed. */
int prop_reader_open(int dir, const char *folder, struct prop_reader **out);
void prop_reader_close(struct prop_reader *reader); /* accepts NULL */

bool prop_reader_find(struct prop_reader *reader, struct span name, struct prop *out);
/* NULL if unset. Otherwise as prop_read(). */
const char *prop_reader_get(struct prop_reader *reader, const char *name, struct prop_value *copy);
/* Visits every property that this process may read, in no order. */
void prop_reader_each(struct prop_reader *reader, void (*visit)(void *user, struct prop prop),
                      void *user);
/* These also answer for a name that is unset. */
const char *prop_reader_context(const struct prop_reader *reader, struct span name);
const char *prop_reader_type(const struct prop_reader *reader, struct span name);

const char *prop_name(struct prop prop);
/* Returns copy->text, or the store's own text for a long ro. value. */
const char *prop_read(struct prop prop, struct prop_value *copy);

/* Changes with every set of any property. */
uint32_t prop_reader_serial(const struct prop_reader *reader);
/* These sleep until the serial is no longer `seen`, and return false at the deadline, a time of
 * CLOCK_MONOTONIC. NULL means none. */
bool prop_reader_wait(struct prop_reader *reader, uint32_t seen, const struct timespec *deadline);
bool prop_wait(struct prop prop, uint32_t seen, const struct timespec *deadline);
