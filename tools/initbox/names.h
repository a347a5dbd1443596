/* names.h: finding a running sandbox. Each listens on an abstract socket, which ends with it. */
#pragma once
#include <stdbool.h>

enum { NAME_LIMIT = 64 };

bool name_is_valid(const char *name);
/* Returns a listening socket. A sandbox with no name (NULL) goes by initbox's pid. */
int name_claim(const char *name);
/* Takes one client, and gives it initd's pidfd if it is the same user. */
void name_answer(int listener, int initd);
/* Returns initd's pidfd once the sandbox is up. NULL means the caller's only sandbox, or else the
 * only one without a name. */
int name_find(const char *name);
