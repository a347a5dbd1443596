/* scratch.h: a folder that stands for a machine's root, and a diary of what fakes were asked to do.
 * A call that fails aborts. */
#pragma once
#include "base/macros.h"
#include "base/span.h"

void scratch_begin(void);
void scratch_end(void);
/* Before scratch_begin(), a folder that doesn't exist. */
const char *scratch_root(void);

/* Paths begin with a slash. Missing folders are made. */
void scratch_write(const char *path, const char *text);
void scratch_write_bytes(const char *path, struct span bytes, unsigned mode);
void scratch_link(const char *path, const char *target);
void scratch_remove(const char *path); /* with all that is below it */
/* The text lasts until the next call. Empty if there is no such file. */
const char *scratch_read(const char *path);

/* Adds a line to the diary. Any thread may. Nothing is kept before scratch_begin(). */
void diary_add(const char *format, ...) PRINTF_LIKE(1, 2);
/* The lines since the last call. They last until the next. */
const char *diary_take(void);
