/* shutdown.h: svcd's part in the shutdown that triggerd leads. */
#pragma once
#include "svcd.h"

void handle_begin_shutdown(void *self, const struct caller *caller, const void *request);
void handle_stop_all(void *self, const struct caller *caller, const void *request);
