/* suggest.h: the known name that is closest to a misspelt one. */
#pragma once
#include "base/diag.h"

enum { RC_SUGGESTION_LIMIT = 96 };

/* Set `wrong`, and offer each known name. */
struct rc_suggestion {
    const char *wrong;
    char best[RC_SUGGESTION_LIMIT]; /* empty if none is close */
    unsigned distance;
};

void rc_suggestion_offer(void *suggestion, const char *name);
/* Adds "; did you mean 'NAME'?" to a message, if a name was close. */
void rc_suggestion_add(const struct rc_suggestion *suggestion, struct diag *diag);
