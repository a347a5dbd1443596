/* waiters.h: requests that are answered later: when their goal is met, and then the properties that
 * were set on the way are stored. */
#pragma once
#include "svcd.h"

#define GOAL_STORED SAVED_WAITER__GOAL__STORED
#define GOAL_LAUNCHED SAVED_WAITER__GOAL__LAUNCHED
#define GOAL_PROGRAM_RUNS SAVED_WAITER__GOAL__PROGRAM_RUNS
#define GOAL_EXITED SAVED_WAITER__GOAL__EXITED
#define GOAL_CLASS_LAUNCHED SAVED_WAITER__GOAL__CLASS_LAUNCHED
#define GOAL_ALL_STOPPED SAVED_WAITER__GOAL__ALL_STOPPED
#define GOAL_GONE SAVED_WAITER__GOAL__GONE

struct waiters *waiters_load(struct svcd *svcd);
void waiters_free(struct waiters *waiters);
void waiters_describe(const struct waiters *waiters, struct buf *out);

/* The service is NULL for a goal that concerns no single one. */
void wait_for(struct svcd *svcd, const struct caller *caller, SavedWaiter__Goal goal,
              const struct service *service);
void wait_until_all_stopped(struct svcd *svcd, const struct caller *caller, uint64_t deadline);
bool someone_awaits_exit(const struct service *service);

void waiters_hear_launch(const struct service *service);
/* It failed to start, or was stopped first. */
void waiters_hear_no_launch(const struct service *service, int error, const char *reason);
/* The failure is NULL if the program ran. */
void waiters_hear_exit(const struct service *service, int wait_status,
                       const struct launch_failure *failure, struct span output);
void waiters_hear_barrier(struct svcd *svcd, uint64_t id);
void waiters_forget_client(struct svcd *svcd, const struct caller *caller);

/* Stages the answers, records and properties that are owed. Every commit needs this first. */
void waiters_flush(struct svcd *svcd);
