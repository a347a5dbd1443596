/* trace.c: the timeline in Chrome's trace event format, one event to a line. */
#include "ask.h"
#include "base/clock.h"
#include "initctl.h"
#include "output.h"
#include "timeline.h"

enum { NS_PER_US = 1000 };
/* A viewer shows each as a process, with its lanes as threads. */
enum group { GROUP_STAGES = 1, GROUP_QUEUE, GROUP_SERVICES };

/* The steps of a lane must nest, so one that overlaps another goes to the next lane. */
struct lane {
    uint64_t *ends; /* of the steps that enclose the present one, outermost first */
    size_t depth;
};

struct lanes {
    struct lane *items;
    size_t count;
};

static void print_event(json_t *event) {
    static bool begun;
    fputs(begun ? ",\n" : "", stdout);
    begun = true;
    print_json(event, JSON_COMPACT);
}

static void print_name(const char *of, enum group group, size_t lane, struct span name) {
    print_event(json_pack("{s:s, s:s, s:i, s:I, s:I, s:{s:o}}", "name", of, "ph", "M", "pid", group,
                          "tid", (json_int_t)lane, "ts", (json_int_t)0, "args", "name",
                          json_of_span(name)));
}

/* Viewers take thread ids to be unique across processes. */
static size_t thread_id(enum group group, size_t lane) {
    return (size_t)group * 100000 + lane;
}

static bool lane_takes(struct lane *lane, const struct step *step) {
    while (lane->depth && lane->ends[lane->depth - 1] <= step->begin)
        lane->depth--;
    if (lane->depth && (step->kind == STEP_STAGE || lane->ends[lane->depth - 1] < step->end))
        return false;
    ARRAY_PUSH(lane->ends, lane->depth, step->end);
    return true;
}

static size_t find_lane(struct lanes *lanes, enum group group, const struct step *step) {
    for (size_t i = 0;; i++) {
        if (i == lanes->count) {
            ARENA_PUSH(&memory, lanes->items, lanes->count, (struct lane){ 0 });
            const char *name = group == GROUP_STAGES ? "stages" : i ? "beside the queue" : "queue";
            print_name("thread_name", group, thread_id(group, i), span_of(name));
        }
        if (lane_takes(&lanes->items[i], step))
            return i;
    }
}

static void print_step(const struct step *step, enum group group, size_t lane) {
    json_t *facts = json_object();
    if (*step->file) {
        json_object_set_new(facts, "file", json_of_span(span_of(step->file)));
        json_object_set_new(facts, "line", json_integer(step->line));
    }
    if (*step->failure)
        json_object_set_new(facts, "failure", json_of_span(span_of(step->failure)));
    if (step->open)
        json_object_set_new(facts, "unfinished", json_true());
    /* Both ends are rounded alike, so steps that nest still do. */
    json_int_t begin = (json_int_t)(step->begin / NS_PER_US),
               end = (json_int_t)(step->end / NS_PER_US);
    print_event(json_pack("{s:o, s:s, s:s, s:I, s:I, s:i, s:I, s:o}", "name",
                          json_of_span(step->name), "cat", step_kind_name(step->kind), "ph", "X",
                          "ts", begin, "dur", end - begin, "pid", group, "tid",
                          (json_int_t)thread_id(group, lane), "args", facts));
}

void run_trace(struct arguments *arguments) {
    arguments_end(arguments);
    struct timeline timeline = ask_for_timeline(true);
    printf(
        "{\"displayTimeUnit\":\"ms\",\"otherData\":{\"steps_left_out\":%llu},\"traceEvents\":[\n",
        (unsigned long long)timeline.left_out);
    print_name("process_name", GROUP_STAGES, 0, span_of("boot stages"));
    print_name("process_name", GROUP_QUEUE, 0, span_of("action queue"));
    print_name("process_name", GROUP_SERVICES, 0, span_of("services"));
    static struct lanes stage_lanes, queue_lanes;
    for (const struct step *step = timeline.steps; step < timeline.steps + timeline.count; step++) {
        if (step->kind == STEP_STAGE) {
            print_step(step, GROUP_STAGES, find_lane(&stage_lanes, GROUP_STAGES, step));
        } else if (step->kind == STEP_SERVICE) {
            if (!step->is_rerun)
                print_name("thread_name", GROUP_SERVICES, thread_id(GROUP_SERVICES, step->service),
                           step->name);
            print_step(step, GROUP_SERVICES, step->service);
        } else {
            print_step(step, GROUP_QUEUE, find_lane(&queue_lanes, GROUP_QUEUE, step));
        }
    }
    puts("\n]}");
}
