/* config.h: the loaded scripts: applying a load, and telling the other daemons of it. */
#pragma once
#include "triggerd/load.h"
#include "triggerd/triggerd.h"

struct users config_users(void);
uint64_t service_key(const char *name);
/* How many times the loaded scripts have the error with this finding_digest(). */
uint32_t mistake_count(const struct state *state, uint64_t digest);

/* Starts a task that reads every script. */
void config_load_all(struct lane *lane, enum load_purpose purpose);
/* A load that knows what has been loaded so far. */
struct load *config_prepare_addition(struct triggerd *triggerd);
/* Applies a load that has ended with this error, and returns the step's. */
int config_apply(struct lane *lane, struct load *load, int error, struct diag *diag);
/* For ctl.apex_load and ctl.apex_unload. */
int config_change_apex(struct lane *lane, struct diag *diag);
/* Has propd report the properties that the actions after this id name. */
void config_watch_properties(struct lane *lane, uint32_t after_id);

/* reload.c */
int reload_begin(struct lane *lane, struct diag *diag);
/* Fills in the lane's lines: what the load would change, or why it is refused. */
int reload_review(struct lane *lane, const struct load *load, struct diag *diag);
