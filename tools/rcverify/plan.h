/* plan.h: a boot on paper. The boot's own queue picks each step; commands only change properties,
 * services' states and the queue, as they do under --stand-ins. */
#pragma once
#include "checker.h"

/* At most one is set. */
struct plan_output {
    FILE *text;
    json_t *actions;
};

/* Also reports each wait_for_prop that would hang. It changes the checker's properties. */
void plan_boot(struct checker *checker, struct plan_output output);
