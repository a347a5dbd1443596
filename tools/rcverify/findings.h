/* findings.h: the checks by name, and what they have found. */
#pragma once
#include "base/map.h"
#include "rc/loader.h"
#include <jansson.h>
#include <stdio.h>

/* { 0 } is an empty list. */
struct findings {
    struct finding *list;
    size_t count;
    struct map disabled, seen, files;
    struct arena arena;
};

void checks_print(FILE *out);
/* -EINVAL: there is no such check. */
int findings_disable(struct findings *findings, const char *check, struct diag *diag);
/* Copies the finding, unless its check is off or it is a repeat. */
void findings_add(struct findings *findings, const struct rc_finding *finding);
size_t findings_count(const struct findings *findings, enum rc_severity severity);
/* By file, in the order of each file's first finding, and then by line. */
void findings_sort(struct findings *findings);
void findings_print(const struct findings *findings, FILE *out);
json_t *findings_json(const struct findings *findings);
void findings_clear(struct findings *findings);

/* A JSON string. Text that is not UTF-8 gets \xNN escapes. */
json_t *json_text(const char *text);
/* Writes a line with its control characters escaped. */
void print_line(FILE *out, const char *text);
