/* reload.c: what a reload would change, and whether it may. */
#include "base/log.h"
#include "triggerd/config.h"
#include "triggerd/lanes.h"
#include <errno.h>
#include <stdlib.h>

enum { REPORT_BYTES = 48 * 1024 };

struct report {
    struct lane *lane;
    size_t bytes, n_lines, n_left_out;
};

PRINTF_LIKE(2, 3) static void say(struct report *report, const char *format, ...) {
    OWNED(buf_clear) struct buf line = { 0 };
    SavedLane *saved = &report->lane->saved;
    struct arena *memory = &report->lane->step_memory;
    va_list args;
    va_start(args, format);
    buf_vformat(&line, format, args);
    va_end(args);
    if (report->n_lines++ == 0) {
        saved->lines = NULL;
        saved->n_lines = 0;
    }
    if (report->bytes + line.len > REPORT_BYTES) {
        report->n_left_out++;
        return;
    }
    report->bytes += line.len + 4;
    ARENA_PUSH(memory, saved->lines, saved->n_lines, bytes_of(arena_copy(memory, buf_text(&line))));
}

static void end_report(struct report *report) {
    report->bytes = 0;
    if (report->n_left_out)
        say(report, "and %zu more", report->n_left_out);
}

/* A digest, and a place in some list. Sorted, equal digests keep their order. */
struct marked {
    uint64_t digest;
    size_t place;
};

static int compare_marked(const void *left, const void *right) {
    const struct marked *a = left, *b = right;
    if (a->digest != b->digest)
        return a->digest < b->digest ? -1 : 1;
    return (a->place > b->place) - (a->place < b->place);
}

static size_t report_new_mistakes(struct report *report, const struct load *load) {
    OWNED(memory_drop) struct marked *mistakes = must_alloc(load->n_findings * sizeof(*mistakes));
    OWNED(memory_drop) bool *is_new = must_alloc(load->n_findings * sizeof(*is_new));
    size_t count = 0, n_new = 0;
    for (size_t i = 0; i < load->n_findings; i++)
        if (load->findings[i].severity == RC_ERROR)
            mistakes[count++] = (struct marked){ finding_digest(&load->findings[i]), i };
    qsort(mistakes, count, sizeof(*mistakes), compare_marked);
    for (size_t i = 0, seen = 0; i < count; i++) {
        seen = i && mistakes[i].digest == mistakes[i - 1].digest ? seen + 1 : 1;
        is_new[mistakes[i].place] =
            seen > mistake_count(report->lane->triggerd->state, mistakes[i].digest);
    }
    for (size_t i = 0; i < load->n_findings; i++) {
        const struct rc_finding *finding = &load->findings[i];
        if (is_new[i])
            say(report, "%s:%u: error: %s", finding->file, finding->line, finding->text);
        n_new += is_new[i];
    }
    return n_new;
}

static void report_services(struct report *report, const struct load *load) {
    const struct state *state = report->lane->triggerd->state;
    for (size_t i = 0; i < load->n_services; i++) {
        OWNED(arena_clear) struct arena arena = { 0 };
        const KnownService *now = &load->services[i]->known;
        const KnownService *old = state_get(state, KIND_SERVICE, service_key(now->name),
                                            &known_service__descriptor, &arena);
        if (map_get(&load->services_by_name, now->name) == load->services[i] &&
            (!old || old->digest != now->digest))
            say(report, "%s service %s (%s:%u)", old ? "changed" : "added", now->name, now->file,
                now->line);
    }
    size_t count;
    OWNED(memory_drop) uint64_t *ids = state_ids(state, KIND_SERVICE, &count);
    for (size_t i = 0; i < count; i++) {
        OWNED(arena_clear) struct arena arena = { 0 };
        const KnownService *old =
            state_get(state, KIND_SERVICE, ids[i], &known_service__descriptor, &arena);
        if (old && !map_get(&load->services_by_name, old->name))
            say(report, "removed service %s", old->name);
    }
}

/* The old or the new actions. */
struct side {
    struct arena memory;
    struct entry {
        uint64_t digest, heading_digest; /* the heading is its file and trigger */
        const char *text;
        enum { UNPAIRED, SAME, CHANGED } fate;
    } * entries;
    size_t count;
};

static void add_entry(void *user, UNUSED uint32_t id, const ActionDef *action) {
    struct side *side = user;
    OWNED(buf_clear) struct buf trigger = { 0 };
    rc_format_trigger(action, &trigger);
    ActionDef heading = *action;
    heading.n_commands = 0;
    const char *text = arena_format(&side->memory, "on %s (%s:%u)", buf_text(&trigger),
                                    action->file, action->line);
    ARRAY_PUSH(side->entries, side->count,
               (struct entry){ action_digest(action), action_digest(&heading), text, UNPAIRED });
}

static struct marked *sort_unpaired(const struct side *side, unsigned fate, size_t *count) {
    struct marked *list = must_alloc(side->count * sizeof(*list));
    *count = 0;
    for (size_t i = 0; i < side->count; i++) {
        const struct entry *entry = &side->entries[i];
        if (entry->fate == UNPAIRED)
            list[(*count)++] =
                (struct marked){ fate == SAME ? entry->digest : entry->heading_digest, i };
    }
    qsort(list, *count, sizeof(*list), compare_marked);
    return list;
}

static void pair_up(struct side *old, struct side *now, unsigned fate) {
    if (!old->count || !now->count)
        return;
    size_t n_old, n_now;
    OWNED(memory_drop) struct marked *olds = sort_unpaired(old, fate, &n_old);
    OWNED(memory_drop) struct marked *nows = sort_unpaired(now, fate, &n_now);
    for (size_t i = 0, j = 0; i < n_old && j < n_now;) {
        if (olds[i].digest == nows[j].digest)
            old->entries[olds[i++].place].fate = now->entries[nows[j++].place].fate = fate;
        else if (olds[i].digest < nows[j].digest)
            i++;
        else
            j++;
    }
}

static void clear_side(struct side *side) {
    free(side->entries);
    arena_clear(&side->memory);
}

static void report_actions(struct report *report, const struct load *load) {
    OWNED(clear_side) struct side old = { 0 };
    OWNED(clear_side) struct side now = { 0 };
    actions_each(queue_actions(report->lane->triggerd->queue), add_entry, &old);
    for (size_t i = 0; i < load->n_actions; i++) {
        OWNED(arena_clear) struct arena arena = { 0 };
        add_entry(&now, 0, message_unpack(&action_def__descriptor, load->actions[i], &arena));
    }
    pair_up(&old, &now, SAME);
    pair_up(&old, &now, CHANGED);
    for (size_t i = 0; i < now.count; i++)
        if (now.entries[i].fate != SAME)
            say(report, "%s action %s", now.entries[i].fate == CHANGED ? "changed" : "added",
                now.entries[i].text);
    for (size_t i = 0; i < old.count; i++)
        if (old.entries[i].fate == UNPAIRED)
            say(report, "removed action %s", old.entries[i].text);
}

int reload_review(struct lane *lane, const struct load *load, struct diag *diag) {
    struct report report = { .lane = lane };
    if (load->loads_before != lane->triggerd->loads_applied)
        return diag_fail(diag, -EAGAIN, "other scripts were loaded meanwhile; try again");
    size_t n_mistakes = report_new_mistakes(&report, load);
    if (n_mistakes) {
        end_report(&report);
        return diag_fail(diag, -EINVAL, "the edit adds %zu error%s, so nothing has changed",
                         n_mistakes, n_mistakes == 1 ? "" : "s");
    }
    report_services(&report, load);
    report_actions(&report, load);
    log_info("reloaded the rc files, with %zu change%s", report.n_lines,
             report.n_lines == 1 ? "" : "s");
    if (!report.n_lines)
        say(&report, "nothing has changed");
    end_report(&report);
    return 0;
}

int reload_begin(struct lane *lane, struct diag *diag) {
    if (!lane->triggerd->saved.loaded)
        return diag_fail(diag, -EAGAIN, "the boot is still loading the rc files");
    config_load_all(lane, LOAD_RELOAD);
    return 0;
}
