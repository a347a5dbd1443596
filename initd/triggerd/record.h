/* record.h: the boot record: a bounded list of what took how long. */
#pragma once
#include "rc/loader.h"
#include "triggerd/triggerd.h"

void record_load(struct triggerd *triggerd);
void record_free(struct triggerd *triggerd);

/* An event has been matched. */
void record_event(struct triggerd *triggerd, const struct queue_step *step);
/* A lane's step ends now. failure is NULL or the reason. */
void record_step(const struct lane *lane, const char *failure);
void record_first_idle(struct triggerd *triggerd);
/* What a load has found, as it is applied. A whole load forgets the earlier findings first. */
void record_finding(struct triggerd *triggerd, const struct rc_finding *finding);
void record_forget_findings(struct triggerd *triggerd);
