#include "triggerd/record.h"
#include "base/clock.h"
#include "base/log.h"

void record_load(UNUSED struct triggerd *triggerd) {}

void record_free(UNUSED struct triggerd *triggerd) {}

void record_event(UNUSED struct triggerd *triggerd, UNUSED const struct queue_step *step) {}

void record_step(UNUSED const struct lane *lane, UNUSED const char *failure) {}

void record_first_idle(struct triggerd *triggerd) {
    log_info("the queue is idle, after %s",
             duration_text(clock_now() - triggerd->board->boot_time).text);
}

void record_finding(UNUSED struct triggerd *triggerd, UNUSED const struct rc_finding *finding) {}

void record_forget_findings(UNUSED struct triggerd *triggerd) {}
