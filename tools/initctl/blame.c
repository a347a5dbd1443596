/* blame.c: the slowest steps. Events and actions are left out, since their time is that of their
 * commands. */
#include "ask.h"
#include "base/cli.h"
#include "base/clock.h"
#include "base/number.h"
#include "initctl.h"
#include "output.h"
#include "timeline.h"
#include <inttypes.h>
#include <stdlib.h>

enum { DEFAULT_ROWS = 20 };

static uint64_t take_row_limit(struct arguments *arguments, uint64_t usual) {
    bool all = take_flag(arguments, "--all");
    const char *word = take_option(arguments, "-n");
    uint64_t limit = all ? UINT64_MAX : usual;
    if (all && word)
        cli_wrong_call("blame: give -n or --all, not both");
    if (word && (parse_uint(word, UINT32_MAX, &limit) < 0 || limit == 0))
        cli_wrong_call("blame: -n wants a number from 1 up, not '%s'", word);
    return limit;
}

static void add_row(struct table *table, const struct step *step) {
    const char *name = printable(step->name);
    const char *const cells[] = {
        arena_format(&memory, "%.1f ms", (double)step_duration(step) / NS_PER_MS),
        arena_format(&memory, "%.3f s", (double)step->begin / NS_PER_S),
        *step->file ? step_place(step) : "(built in)",
        step->open       ? arena_format(&memory, "%s  [not finished]", name)
        : *step->failure ? arena_format(&memory, "%s  [failed: %s]", name, step->failure)
                         : name,
    };
    table_add_row(table, cells);
}

void run_blame(struct arguments *arguments) {
    bool only_failed = take_flag(arguments, "--failed");
    uint64_t limit = take_row_limit(arguments, only_failed ? UINT64_MAX : DEFAULT_ROWS);
    arguments_end(arguments);
    struct timeline timeline = ask_for_timeline(false);
    const struct step **steps = arena_alloc(&memory, (timeline.count + 1) * sizeof(*steps));
    size_t count = 0;
    for (size_t i = 0; i < timeline.count; i++)
        if (timeline.steps[i].kind != STEP_EVENT && timeline.steps[i].kind != STEP_ACTION &&
            (!only_failed || *timeline.steps[i].failure))
            steps[count++] = &timeline.steps[i];
    if (!only_failed)
        qsort(steps, count, sizeof(*steps), step_compare_slowest_first);

    struct table table = { .alignment = "rrll" };
    table_add_row(&table, (const char *[]){ "TOOK", "BEGAN", "WHERE", "STEP" });
    for (size_t i = 0; i < count && i < limit; i++)
        add_row(&table, steps[i]);
    table_print(&table);
    flush_output();
    if (count > limit)
        fprintf(stderr, "%zu more steps are not shown; --all shows them\n", count - (size_t)limit);
    if (timeline.left_out)
        fprintf(stderr, "%" PRIu64 " later steps found no room in the record\n", timeline.left_out);
}
