/* history.h: what an explanation must know of the past: when each event last happened, when each
 * action last ran, which of its commands failed, and what the loads rejected. It is bounded, and
 * stays current after the boot record is full. An action is known by what it says, so a reload
 * keeps the history of those that it doesn't change. */
#pragma once
#include "proto/record.pb-c.h"
#include "rc/loader.h"
#include "triggerd/triggerd.h"

void history_note_event(struct triggerd *triggerd, const char *name);
void history_note_action(struct triggerd *triggerd, const ActionDef *action);
void history_note_failure(struct triggerd *triggerd, const ActionDef *action, size_t index,
                          const char *reason);
/* What a load has found, as it is applied. A whole load forgets the earlier findings first. */
void history_note_load(struct triggerd *triggerd, const struct rc_finding findings[], size_t count);
void history_forget_findings(struct triggerd *triggerd);

/* Each returns 0 for never, or for what the history had no room for. */
uint64_t history_event_time(const struct triggerd *triggerd, const char *name);
uint64_t history_action_time(const struct triggerd *triggerd, const ActionDef *action);
uint64_t history_load_time(const struct triggerd *triggerd);
bool history_is_full(const struct triggerd *triggerd);
/* Why the command failed in its action's last run, or NULL. */
const char *history_failure(const struct triggerd *triggerd, const ActionDef *action, size_t index,
                            struct arena *arena);
/* Each has an origin. */
SavedFinding **history_findings(const struct triggerd *triggerd, struct arena *arena,
                                size_t *count);
/* "FILE:LINE: text" */
const char *finding_text(const SavedFinding *finding, struct arena *arena);
bool finding_is_absent_import(const SavedFinding *finding);
/* That, or a file that is there and was skipped. */
bool finding_is_unread_file(const SavedFinding *finding);
