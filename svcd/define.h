/* define.h: definitions arriving from triggerd: new ones, overrides, reloads and exec's. */
#pragma once
#include "svcd.h"

void handle_define(void *self, const struct caller *caller, const void *request);
void handle_set_context(void *self, const struct caller *caller, const void *request);
void handle_run(void *self, const struct caller *caller, const void *request);

/* For a service whose process has ended: from now on its newest definition counts. */
void define_catch_up(struct service *service);
void define_load_context(struct svcd *svcd);
