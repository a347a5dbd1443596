/* namespaces.h: the options `namespace` and `enter_namespace`. */
#pragma once
#include "plan.h"

uint64_t namespace_flags(const ServiceDef *def); /* for clone(2) */
/* With `namespace pid` this returns in a second child. The first stays as the namespace's PID 1. */
void child_enter_namespaces(struct plan *plan);
