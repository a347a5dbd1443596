/* timeline.h: triggerd's boot record and svcd's service runs, as one list of steps. */
#pragma once
#include "base/span.h"

enum step_kind { STEP_STAGE, STEP_EVENT, STEP_ACTION, STEP_COMMAND, STEP_WAIT, STEP_SERVICE };

struct step {
    enum step_kind kind;
    struct span name;
    uint64_t begin, end; /* since the log's zero */
    const char *file;    /* empty for a step of splitinit's own */
    uint32_t line;
    const char *failure; /* empty if there was none */
    bool open;           /* still under way */
    /* For a service's run: which service, counted from 0, and whether it has an earlier run. */
    size_t service;
    bool is_rerun;
};

struct timeline {
    struct step *steps; /* by their beginning, each before those that it contains */
    size_t count, n_services;
    uint64_t now;
    uint64_t boot_end; /* when the queue first fell idle; 0 if it hasn't */
    uint64_t left_out; /* steps that the record had no room for */
};

struct timeline ask_for_timeline(bool with_services);

static inline uint64_t step_duration(const struct step *step) {
    return step->end - step->begin;
}

const char *step_kind_name(enum step_kind kind);
const char *step_place(const struct step *step); /* "FILE:LINE", or empty */
/* For qsort() on pointers to steps. */
int step_compare_slowest_first(const void *a, const void *b);
