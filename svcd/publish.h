/* publish.h: the properties that svcd sets, sent to propd in batches. */
#pragma once
#include "svcd.h"

struct publisher *publisher_new(void);
void publisher_free(struct publisher *publisher);

void publish(struct svcd *svcd, const char *name, const char *value);
/* init.svc.NAME and its companions. */
void publish_news(const struct service *service, enum news news);
/* Stages the batch. Every commit needs this first, or a crash could lose a property. */
void publish_flush(struct svcd *svcd);
/* Stages the batch as a request whose reply shows that all properties so far are stored, and
 * returns its id. 0 if that is known already. */
uint64_t publish_barrier(struct svcd *svcd);
void publish_barrier_passed(struct svcd *svcd, uint64_t id);
