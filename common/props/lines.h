/* lines.h: what the line-based property formats share. */
#pragma once
#include "base/span.h"

struct prop_place {
    const char *file;
    unsigned line; /* 0: the file as a whole */
};

/* Receives each line that is skipped, or file that can't be used, with the reason. */
typedef void prop_problem_fn(void *user, struct prop_place place, const char *message);

struct prop_lines {
    struct prop_place place; /* of the line last returned */
    char *copy, *next, *end;
    prop_problem_fn *problem;
    void *user;
};

struct prop_lines prop_lines_open(const char *file, struct span text, prop_problem_fn *problem,
                                  void *user);
/* The next line that is neither blank nor a comment, trimmed, or NULL. The caller may change it. */
char *prop_lines_next(struct prop_lines *lines);
void prop_lines_problem(struct prop_lines *lines, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
void prop_lines_close(struct prop_lines *lines);

char *prop_trim(char *text);
/* Cuts the next word off *rest. NULL if there is none. */
char *prop_next_word(char **rest);
