/* chart.c: which steps the chart shows. A device's boot has thousands of commands, so each event
 * gets one row, and only the slowest commands get rows of their own. */
#include "ask.h"
#include "base/cli.h"
#include "base/clock.h"
#include "base/number.h"
#include "initctl.h"
#include "svg.h"
#include <stdlib.h>

enum { MOST_STAGES = 20, MOST_EVENTS = 40, MOST_COMMANDS = 15, MOST_SERVICES = 150 };
#define SHORTEST_PAUSE (2 * NS_PER_S)

struct selection {
    const struct step **steps;
    size_t count, left_out;
};

/* The section of the chart that it goes in. A wait is a command, or else one of the boot's own. */
static enum step_kind section_of(const struct step *step) {
    return step->kind != STEP_WAIT ? step->kind : *step->file ? STEP_COMMAND : STEP_STAGE;
}

static bool is_command(const struct step *step) {
    return section_of(step) == STEP_COMMAND;
}

/* What follows a pause that is longer than all before it would squeeze the boot into a corner. */
static uint64_t end_of_activity(const struct timeline *timeline) {
    uint64_t end = timeline->boot_end;
    for (size_t i = 0; i < timeline->count; i++) {
        const struct step *step = &timeline->steps[i];
        if (end && step->begin > end + (end > SHORTEST_PAUSE ? end : SHORTEST_PAUSE))
            break;
        uint64_t busy_until = step->kind == STEP_SERVICE ? step->begin : step->end;
        end = busy_until > end ? busy_until : end;
    }
    return end + end / 25;
}

static int compare_in_time(const void *a, const void *b) {
    const struct step *first = *(const struct step *const *)a,
                      *second = *(const struct step *const *)b;
    return (first > second) - (first < second);
}

/* The slowest steps of a section, in the order of time. */
static struct selection select_slowest(const struct timeline *timeline, enum step_kind kind,
                                       size_t most) {
    struct selection chosen = { 0 };
    for (const struct step *step = timeline->steps; step < timeline->steps + timeline->count;
         step++)
        if (section_of(step) == kind)
            ARENA_PUSH(&memory, chosen.steps, chosen.count, step);
    if (chosen.count > most) {
        qsort(chosen.steps, chosen.count, sizeof(*chosen.steps), step_compare_slowest_first);
        qsort(chosen.steps, most, sizeof(*chosen.steps), compare_in_time);
        chosen.left_out = chosen.count - most;
        chosen.count = most;
    }
    return chosen;
}

static void draw_row(struct svg *svg, const struct step *step, const char *note) {
    const char *duration = arena_format(&memory, "%s%s", step->open ? ">" : "",
                                        duration_text(step_duration(step)).text);
    svg_row(svg, step->name, duration, note);
    svg_bar(svg, step);
}

static void remark_on_rest(struct svg *svg, size_t count, const char *what) {
    if (count)
        svg_remark(svg, arena_format(&memory, "and %zu %s", count, what));
}

static void draw_plain_rows(struct svg *svg, const char *heading, struct selection chosen) {
    if (chosen.count)
        svg_heading(svg, heading);
    for (size_t i = 0; i < chosen.count; i++)
        draw_row(svg, chosen.steps[i], step_place(chosen.steps[i]));
    remark_on_rest(svg, chosen.left_out, "faster ones");
}

static const char *count_commands(const struct step *from, const struct step *to) {
    size_t count = 0, failed = 0;
    for (const struct step *step = from; step < to; step++) {
        count += is_command(step);
        failed += is_command(step) && *step->failure;
    }
    const char *text = arena_format(&memory, "%zu command%s", count, count == 1 ? "" : "s");
    return failed ? arena_format(&memory, "%s, %zu failed", text, failed) : text;
}

static void draw_event(struct svg *svg, const struct timeline *timeline, const struct step *event) {
    const struct step *past = event + 1;
    while (past < timeline->steps + timeline->count && past->begin < event->end)
        past++;
    draw_row(svg, event, count_commands(event, past));
    /* Only what is wide enough to see, so the picture's size is bounded. */
    for (const struct step *step = event; step < past; step++)
        if (is_command(step) && svg_width(svg, step_duration(step)) >= 2)
            svg_bar(svg, step);
}

static void draw_events(struct svg *svg, const struct timeline *timeline) {
    struct selection events = select_slowest(timeline, STEP_EVENT, MOST_EVENTS);
    if (events.count)
        svg_heading(svg, "Events");
    for (size_t i = 0; i < events.count; i++)
        draw_event(svg, timeline, events.steps[i]);
    remark_on_rest(svg, events.left_out, "faster ones");
}

/* The first of the runs is the service's own first. */
static void draw_service(struct svg *svg, const struct step **runs, size_t count) {
    const struct step *first = runs[0], *last = first;
    for (size_t i = 0; i < count; i++)
        last = runs[i]->service == first->service ? runs[i] : last;
    const char *duration = last->open ? "running"
                           : !step_duration(last)
                               ? "no start"
                               : arena_copy(&memory, duration_text(step_duration(last)).text);
    svg_row(svg, first->name, duration, *last->failure ? last->failure : step_place(first));
    for (size_t i = 0; i < count; i++)
        if (runs[i]->service == first->service)
            svg_bar(svg, runs[i]);
}

static void draw_services(struct svg *svg, const struct timeline *timeline) {
    struct selection runs = select_slowest(timeline, STEP_SERVICE, SIZE_MAX);
    if (runs.count)
        svg_heading(svg, "Services");
    size_t count = 0;
    for (size_t i = 0; i < runs.count; i++)
        if (!runs.steps[i]->is_rerun && count++ < MOST_SERVICES)
            draw_service(svg, runs.steps + i, runs.count - i);
    remark_on_rest(svg, count > MOST_SERVICES ? count - MOST_SERVICES : 0, "that started later");
}

static const char *summarize(const struct timeline *timeline) {
    size_t services = 0;
    for (size_t i = 0; i < timeline->count; i++)
        services += timeline->steps[i].kind == STEP_SERVICE && !timeline->steps[i].is_rerun;
    return arena_format(&memory, "%s; %zu service%s.%s",
                        count_commands(timeline->steps, timeline->steps + timeline->count),
                        services, services == 1 ? "" : "s",
                        timeline->boot_end ? " The dashed line is where the queue first fell idle."
                                           : "");
}

static void draw(struct timeline timeline, uint64_t end) {
    size_t later = 0;
    for (; timeline.count && timeline.steps[timeline.count - 1].begin > end; timeline.count--)
        later++;
    const char *title =
        timeline.boot_end
            ? arena_format(&memory, "Boot in %s", duration_text(timeline.boot_end).text)
            : arena_format(&memory, "Boot not finished after %s", duration_text(timeline.now).text);
    struct svg svg;
    svg_begin(&svg, end, title, summarize(&timeline));
    draw_plain_rows(&svg, "Stages", select_slowest(&timeline, STEP_STAGE, MOST_STAGES));
    draw_events(&svg, &timeline);
    draw_plain_rows(&svg, "Slowest commands",
                    select_slowest(&timeline, STEP_COMMAND, MOST_COMMANDS));
    draw_services(&svg, &timeline);
    remark_on_rest(&svg, later, "later steps, which --all shows");
    remark_on_rest(&svg, (size_t)timeline.left_out, "steps that found no room in the record");
    svg_print(&svg, timeline.boot_end);
}

void run_chart(struct arguments *arguments) {
    bool all = take_flag(arguments, "--all");
    const char *until = take_option(arguments, "--until");
    arguments_end(arguments);
    uint64_t end = 0;
    if (all && until)
        cli_wrong_call("chart: give --until or --all, not both");
    if (until && (parse_seconds(until, &end) < 0 || end == 0 || end > UINT32_MAX * NS_PER_S))
        cli_wrong_call("chart: --until wants seconds above 0, not '%s'", until);
    struct timeline timeline = ask_for_timeline(true);
    draw(timeline, until ? end : all ? timeline.now : end_of_activity(&timeline));
}
