/* lines.h: taking apart a text file that people edit. */
#pragma once
#include "base/span.h"

/* The length of the byte order mark at the start, or 0. */
static inline size_t bom_len(struct span text) {
    return text.len >= 3 && memcmp(text.data, "\xEF\xBB\xBF", 3) == 0 ? 3 : 0;
}

/* Where the text begins, after any byte order mark. */
static inline char *lines_begin(char *text) {
    return text + bom_len(span_of(text));
}

/* Cuts off the next line, which ends in LF, CRLF or CR. NULL after the last, as for strsep(3). */
static inline char *lines_cut(char **rest) {
    const char *end = *rest ? *rest + strcspn(*rest, "\r\n") : "";
    bool two_bytes = text_after(end, "\r\n");
    char *line = strsep(rest, "\r\n");
    if (two_bytes && *rest)
        ++*rest;
    return line;
}

/* For a message about this text. Pasted from a web page or a word processor, these look like a
 * blank or like nothing. */
static inline const char *invisible_character_hint(const char *text) {
    if (strstr(text, "\xC2\xA0"))
        return " (it holds a no-break space)";
    if (strstr(text, "\xE2\x80\x8B") || strstr(text, "\xEF\xBB\xBF"))
        return " (it holds a zero-width character)";
    return "";
}
