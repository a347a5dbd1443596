/* output.h: what services write to stdout and stderr. The last of it is kept in the saved state, so
 * it costs nothing until it is written, and outlives svcd. */
#pragma once
#include "base/log.h"
#include "svcd.h"

struct output *output_load(struct svcd *svcd);
void output_free(struct output *output);
void output_describe(const struct output *output, struct buf *out);
/* Takes up reading from the processes that an earlier svcd started. */
void output_resume(struct svcd *svcd);
void output_reserve(struct svcd *svcd);

/* Before a launch: whether the process is to write to the service's FIFO. */
bool output_begin(struct service *service);
/* After its exit: reads the rest. */
void output_end(struct service *service);

/* Appends what is kept of the service's output. */
void output_collect(const struct service *service, struct buf *out);
void output_log_last_lines(const struct service *service, enum log_level level, unsigned count);

void handle_logs(void *self, const struct caller *caller, const void *request);
void output_answer_followers(struct svcd *svcd);
void output_forget_client(struct svcd *svcd, const struct caller *caller);
