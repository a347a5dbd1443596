/* arguments.h: the words after a subcommand. Take the options first, then the operands, then call
 * arguments_end(). Options may stand anywhere before "--". A wrong call exits with status 2. */
#pragma once
#include <stdbool.h>

struct arguments {
    const char *subcommand;
    char **words; /* ends in NULL; a word that is taken is removed */
    bool past_options;
};

bool take_flag(struct arguments *arguments, const char *name);
/* "--name VALUE" or "--name=VALUE"; NULL if absent. */
const char *take_option(struct arguments *arguments, const char *name);
const char *take_operand(struct arguments *arguments, const char *what);
const char *take_optional_operand(struct arguments *arguments); /* NULL if none is left */
void arguments_end(struct arguments *arguments);
