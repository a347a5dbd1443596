/* explain.h: triggerd's part of `initctl why`, as lines for a person. explain.c answers the
 * requests, and explain_lines.c finds the rc lines that would do a thing, and why they have not. */
#pragma once
#include "triggerd/triggerd.h"

void handle_explain_queue(void *self, const struct caller *caller, const void *request);
void handle_explain(void *self, const struct caller *caller, const void *request);

/* An answer that is being written. */
struct account {
    struct triggerd *triggerd;
    struct arena memory;
    TriggerdReply reply;
    size_t bytes;
    /* What has been looked for. Scripts may go in circles, and each search reads every action. */
    const char **searches;
    size_t n_searches;
};

/* What an rc line might do. */
struct goal {
    enum { GOAL_START, GOAL_SET, GOAL_RAISE } kind;
    const char *name;  /* of the service, the property or the event */
    const char *value; /* for GOAL_SET; NULL means any */
    /* For GOAL_START: other ways to name the service. */
    char **classes, **interfaces;
    size_t n_classes, n_interfaces;
};

/* Adds a line, indented by its depth. */
void say(struct account *account, int depth, const char *format, ...) PRINTF_LIKE(3, 4);
void say_lines_for(struct account *account, int depth, const struct goal *goal);
/* The lane that the queue waits for, or NULL. */
const struct lane *holding_lane(const struct triggerd *triggerd);
/* Each service that the scripts define. It lasts for that call. */
void known_services_each(const struct triggerd *triggerd,
                         void (*visit)(void *user, const KnownService *service), void *user);
