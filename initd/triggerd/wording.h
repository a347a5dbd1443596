/* wording.h: short names for steps, as the record, the log and explanations give them. The text is
 * in the arena, and a long one ends in "...". */
#pragma once
#include "rc/keywords.h"
#include "triggerd/triggerd.h"

const char *event_text(const QueuedEvent *event, struct arena *arena);
const char *action_text(const ActionDef *action, struct arena *arena); /* "on boot" */
const char *command_text(const Command *command, struct arena *arena); /* as it is written */
/* A lane's command, or else what its step does. */
const char *step_text(const struct lane *lane, struct arena *arena);
/* The same, after "FILE:LINE: " if it is a command. */
const char *placed_step_text(const struct lane *lane, struct arena *arena);
/* "a.b is 'value'", or "a.b is not set". */
const char *property_text(const char *name, struct arena *arena);

/* NULL for no command, or an unknown one. */
const struct rc_command *command_row(const Command *command);
/* One of its words as it would expand now; NULL if it is absent or can't be expanded. */
const char *expanded_word(const struct triggerd *triggerd, const Command *command, size_t index,
                          struct arena *arena);
