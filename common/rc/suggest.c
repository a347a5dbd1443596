#include "rc/suggest.h"
#include "base/span.h"
#include <ctype.h>
#include <stdio.h>

static bool same_letter(char a, char b) {
    return tolower((unsigned char)a) == tolower((unsigned char)b);
}

/* Whether at most that many insertions, deletions, changes and swaps turn a into b. */
static bool within_edits(const char *a, const char *b, unsigned edits) {
    while (*a && same_letter(*a, *b))
        a++, b++;
    if (!*a || !*b)
        return strlen(a) + strlen(b) <= edits;
    if (edits-- == 0)
        return false;
    bool swapped = same_letter(a[0], b[1]) && same_letter(a[1], b[0]);
    return within_edits(a + 1, b + 1, edits) || within_edits(a + 1, b, edits) ||
           within_edits(a, b + 1, edits) || (swapped && within_edits(a + 2, b + 2, edits));
}

void rc_suggestion_offer(void *suggestion, const char *name) {
    struct rc_suggestion *found = suggestion;
    size_t len = strnlen(found->wrong, RC_SUGGESTION_LIMIT);
    if (len >= RC_SUGGESTION_LIMIT || strlen(name) >= RC_SUGGESTION_LIMIT ||
        text_equal(name, found->wrong))
        return;
    unsigned allowed = len < 3 ? 0 : len < 7 ? 1 : 2;
    for (unsigned edits = 0; edits <= allowed; edits++) {
        if (found->best[0] && edits >= found->distance)
            return;
        if (within_edits(found->wrong, name, edits)) {
            snprintf(found->best, sizeof(found->best), "%s", name);
            found->distance = edits;
        }
    }
}

void rc_suggestion_add(const struct rc_suggestion *suggestion, struct diag *diag) {
    struct diag before = *diag;
    if (suggestion->best[0])
        diag_fail(diag, 0, "%s; did you mean '%s'?", before.text, suggestion->best);
}
