/* mutate_script.h: changes to a script's steps and their order. */
#pragma once
#include "script/mutate_message.h"
#include "script/script.h"

/* Makes a few changes. The mutator's arena and words are set here. */
void mutate_script(const struct grammar *grammar, struct script *script, struct mutator *mutator);
/* Writes the steps that fit, and returns their length. */
size_t script_write(const struct script *script, uint8_t *out, size_t room);
/* The first lines of one script and the last of another. */
size_t cross_scripts(struct span first, struct span second, uint8_t *out, size_t room,
                     unsigned seed);
