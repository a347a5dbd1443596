/* descriptors.h: the options `socket`, `file` and `shared_kallsyms`. */
#pragma once
#include "plan.h"

/* One that can't be had is logged and left out, unless resources have run out. The domain is the
 * service's SELinux context, or NULL. */
int descriptors_open(const struct launch *launch, const char *domain, struct plan *plan,
                     struct launch_failure *failure);
