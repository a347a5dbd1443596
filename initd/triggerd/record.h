/* record.h: the boot record: a bounded list of what took how long. The lanes tell it of each step,
 * and it passes on what history.h and report.h need. */
#pragma once
#include "proto/record.pb-c.h"
#include "triggerd/triggerd.h"

enum {
    KIND_RECORD = KIND_FIRST_OF_RECORD,
    KIND_SPAN, /* a BootSpan, in order */
    KIND_HISTORY,
    KIND_EVENT_MOMENT,   /* by the name's hash */
    KIND_ACTION_MOMENT,  /* by action_digest() */
    KIND_FAILURE_MOMENT, /* by that and the command's place in the action */
    KIND_FINDING,        /* in order */
    KIND_SUMMARY,
};

struct record {
    SavedRecord saved;
    unsigned open_marks; /* spans that this process has begun in the kernel's trace */
    bool marking;
};

void record_load(struct triggerd *triggerd);
void record_free(struct triggerd *triggerd);

/* An event has been matched. */
void record_event(struct triggerd *triggerd, const struct queue_step *step);
/* A lane's step begins now, for the first time. */
void record_begin(const struct lane *lane);
/* A lane's step ends now. failure is NULL or the reason. */
void record_step(const struct lane *lane, const char *failure);
/* The queue has finished its event. */
void record_event_end(struct triggerd *triggerd);
void record_coldboot(struct triggerd *triggerd, struct span ueventd_reply);
void record_first_idle(struct triggerd *triggerd);

/* NULL if there is no such span. */
BootSpan *record_span(const struct triggerd *triggerd, uint64_t id, struct arena *arena);
void handle_record(void *self, const struct caller *caller, const void *request);
