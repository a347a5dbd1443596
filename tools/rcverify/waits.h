/* waits.h: wait_for_prop holds the queue, so no later action can set what it waits for. */
#pragma once
#include "checker.h"

struct waits {
    struct checker *checker;
    struct map setters; /* from "NAME=VALUE" to the actions' commands that set it */
    struct map unmet;   /* from "NAME=VALUE" to the place that waits for it */
    struct arena arena;
};

/* Also reports each wait whose only setter is further down in its own action. */
void waits_open(struct waits *waits, struct checker *checker);
/* The plan has come to a wait that is not met. */
void waits_note_unmet(struct waits *waits, struct place place, const char *name, const char *value);
/* A later command of the plan has set a property. */
void waits_note_set(struct waits *waits, struct place place, const char *name, const char *value);
void waits_close(struct waits *waits);
