/* worker.h: calls that can block, on threads that die with their daemon. */
#pragma once
#include "daemon/daemon.h"

struct job;

/* Runs work() on a thread, and then done() as a turn of the loop. work() must not touch the daemon
 * or its state. Jobs run side by side, so a caller that needs an order starts one at a time. Each
 * thread has its own root, working directory and umask, which it keeps from job to job. */
void job_start(struct daemon *daemon, void (*work)(struct job *job, void *user),
               void (*done)(void *user), void *user);
/* From work(): runs ask(user) as a turn of the loop, and waits until that turn or a later one calls
 * job_resume(). */
void job_ask_loop(struct job *job, void (*ask)(void *user));
void job_resume(struct job *job);

/* For tests and fuzzers: runs the jobs' turns until each has finished or waits for
 * job_resume(). */
void jobs_drain(struct daemon *daemon);
/* The same for work that may never end: runs at most one callback, and returns whether it did. */
bool jobs_step(struct daemon *daemon);
