/* launch.h: paying the debts that committed decisions have left: processes and signals. */
#pragma once
#include "svcd.h"

/* For the end of a turn. It commits first, if anything is owed. */
void pay_debts(struct svcd *svcd);
/* The service is LAUNCHING, and its slot holds the process. */
void launch_succeeded(struct service *service, const ServiceDef *def);
/* NULL if that failed. */
char **expand_arguments(const ServiceDef *def, struct arena *arena, struct diag *diag);
/* Asks for the reboot, if the definition has reboot_on_failure. */
void react_to_failure(const struct service *service, const ServiceDef *def);
/* Its process's own cgroup, under the root; NULL if it has none. */
const char *service_cgroup(const struct service *service, const ServiceDef *def,
                           struct arena *arena);
