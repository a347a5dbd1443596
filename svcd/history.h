/* history.h: what has happened to each service and class, for `initctl why`. It lives only in the
 * saved state. */
#pragma once
#include "svcd.h"

/* A request such as "class_start main", and who made it. Both texts must outlive the result. */
Cause cause_of(const char *request, const char *by);

ServiceHistory *history_of(const struct service *service, struct arena *arena);
void history_note_start(const struct service *service, const Cause *cause);
void history_note_stop(const struct service *service, const Cause *cause, bool disabled_it);
void history_note_disabled(const struct service *service, ServiceHistory__DisabledBy reason);
/* NULL forgets the last one. */
void history_note_failure(const struct service *service, const struct launch_failure *failure);
/* Call before the machine hears of the exit. */
void history_note_exit(const struct service *service, int wait_status, uint64_t now);

ClassStatus *class_history(const struct svcd *svcd, const char *name, struct arena *arena);
void class_history_note(struct svcd *svcd, const char *name, const Cause *cause, bool started);
