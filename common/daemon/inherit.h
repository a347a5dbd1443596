/* inherit.h: what a process gets from initd, and tells it. */
#pragma once
#include "daemon/host.h"

/* Takes the descriptors, and sets up the log. Exits if initd has not started this process. */
struct daemon_setup inherited_setup(const struct daemon_spec *spec);
/* Tells initd how --check-state went, and returns the exit status. */
int report_state_check(int error, const struct diag *diag);
