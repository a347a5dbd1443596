/* status.h: the requests that only report. */
#pragma once
#include "svcd.h"

void handle_status(void *self, const struct caller *caller, const void *request);
void handle_explain(void *self, const struct caller *caller, const void *request);
