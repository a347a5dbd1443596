/* control.h: starting and stopping services and classes, for commands, ctl.* and initctl. */
#pragma once
#include "svcd.h"

void handle_control(void *self, const struct caller *caller, const void *request);
void handle_control_class(void *self, const struct caller *caller, const void *request);
void handle_apexes_ready(void *self, const struct caller *caller, const void *request);

/* An updatable service may only be noted for later. */
void service_start(struct service *service, const Cause *cause);
/* Finishes a decision of machine_stop() or machine_terminate(). It may drop the service. */
void service_note_stop(struct service *service, enum news news, const Cause *cause,
                       bool was_disabled);
/* initd runs the daemon of this name, and the service's definition isn't used. */
bool service_is_daemon(const struct service *service);
