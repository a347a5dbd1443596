/* keychords.h: services that start when all of their keys are down. */
#pragma once
#include "svcd.h"

void handle_watch_keychords(void *self, const struct caller *caller, const void *request);
/* Reads the chords from the definitions anew, once triggerd has asked for them to be watched. */
void keychords_collect(struct svcd *svcd);
void keychords_free(struct keychords *keychords); /* accepts NULL */
