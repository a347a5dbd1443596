#include "props/lines.h"
#include "base/buf.h"
#include "base/lines.h"
#include <stdlib.h>

#define BLANKS " \t\r\n\v\f"

struct prop_lines prop_lines_open(const char *file, struct span text, prop_problem_fn *problem,
                                  void *user) {
    struct buf copy = { 0 };
    size_t mark = bom_len(text);
    buf_add(&copy, text.data, text.len);
    buf_add_byte(&copy, '\n');
    struct prop_lines lines = { { file, 0 },          copy.data, copy.data + mark,
                                copy.data + copy.len, problem,   user };
    if (text.len >= 2 && (!memcmp(text.data, "\xFF\xFE", 2) || !memcmp(text.data, "\xFE\xFF", 2))) {
        lines.place.line = 1;
        lines.next = lines.end;
        prop_lines_problem(&lines, "the file is UTF-16: save it as UTF-8");
    }
    return lines;
}

char *prop_lines_next(struct prop_lines *lines) {
    while (lines->next < lines->end) {
        char *line = lines->next, *end = line;
        while (*end != '\n' && *end != '\r')
            end++;
        lines->next = end + (end[0] == '\r' && end[1] == '\n' ? 2 : 1);
        lines->place.line++;
        *end = '\0';
        if (line + strlen(line) != end)
            prop_lines_problem(lines, "the line has a NUL byte");
        else if (*(line = prop_trim(line)) && *line != '#')
            return line;
    }
    return NULL;
}

void prop_lines_problem(struct prop_lines *lines, const char *format, ...) {
    OWNED(buf_clear) struct buf message = { 0 };
    va_list args;
    va_start(args, format);
    buf_vformat(&message, format, args);
    va_end(args);
    if (lines->problem)
        lines->problem(lines->user, lines->place, buf_text(&message));
}

void prop_lines_close(struct prop_lines *lines) {
    free(lines->copy);
}

char *prop_trim(char *text) {
    text += strspn(text, BLANKS);
    size_t len = strlen(text);
    while (len > 0 && strchr(BLANKS, text[len - 1]))
        text[--len] = '\0';
    return text;
}

char *prop_next_word(char **rest) {
    char *word = *rest + strspn(*rest, BLANKS), *end = word + strcspn(word, BLANKS);
    *rest = end + (*end != '\0');
    *end = '\0';
    return *word ? word : NULL;
}
