/* exits.h: from the end of a service's process to its restart. */
#pragma once
#include "svcd.h"

void handle_child_exited(void *self, const struct caller *caller, const void *request);
/* It may drop the service. Only a zombie pins its pid, so only then is its group killed. */
void service_exited(struct service *service, int wait_status, bool is_zombie);
void onrestart_finished(struct svcd *svcd, uint64_t request);

/* Timers, of a service and of svcd. */
void service_time_passed(void *user);
void remove_leftovers(void *svcd);
