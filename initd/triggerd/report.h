/* report.h: what the log says unasked: slow steps, long waits, and the list that ends the boot. */
#pragma once
#include "triggerd/triggerd.h"

void report_load(struct triggerd *triggerd);
void report_free(struct triggerd *triggerd);

void report_if_slow(const BootSpan *span);
void report_end_of_boot(struct triggerd *triggerd, uint64_t duration);
/* At the end of each turn: sets the timer for what is due next. */
void report_plan(struct triggerd *triggerd);
/* Returns whether the reply was this module's. */
bool report_take_reply(struct triggerd *triggerd, const struct reply *reply);
