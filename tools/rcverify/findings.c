#include "findings.h"
#include "rc/suggest.h"
#include <errno.h>
#include <stdlib.h>

static const struct {
    const char *name, *summary;
} checks[] = {
    { "argument-count", "a keyword with too few or too many arguments" },
    { "bad-argument", "a command's mode, number, flag or name is wrong" },
    { "bad-expansion", "wrong $ syntax" },
    { "bad-interface", "a HIDL interface is malformed or unknown, or lacks an ancestor" },
    { "bad-option", "a service option's value is wrong" },
    { "bad-override", "an override that the rules forbid" },
    { "bad-property", "an illegal property name, value or type" },
    { "bad-service", "a wrong service line, or critical together with oneshot" },
    { "bad-trigger", "a wrong on line" },
    { "broken-fold", "a blank after the backslash that should join two lines" },
    { "duplicate-service", "a second service of the same name" },
    { "early-override", "an override that is loaded before its original" },
    { "empty-class", "a class command for a class with no members" },
    { "encoding", "UTF-16, a NUL byte, or lines that end in CR alone" },
    { "fstab-encryption", "an encryption scheme that is not supported" },
    { "fstab-flag", "an fstab flag that is unknown, wrong or not honoured" },
    { "fstab-format", "an fstab in another program's format" },
    { "fstab-slot", "slotselect without a slot" },
    { "fstab-syntax", "a wrong fstab line" },
    { "import-cycle", "a file that imports itself, directly or not" },
    { "late-property", "a wait_for_prop that only a later action would meet" },
    { "legacy", "a keyword or trigger form that current Android lacks" },
    { "limit", "input past one of the limits" },
    { "misplaced-command", "a command inside a service" },
    { "misplaced-option", "a service option inside an action" },
    { "missing-import", "an import of a file that the tree lacks" },
    { "missing-program", "a program that the tree lacks" },
    { "mount-option", "a word of mount that is neither a flag nor the last" },
    { "multiline-quote", "a quote that runs past the end of its line" },
    { "no-effect", "an option that does nothing, or nothing under cgroup v2" },
    { "no-user", "a service without a user line" },
    { "not-executable", "a program that can't be run" },
    { "outside-section", "a line that belongs to no action or service" },
    { "property-contexts", "a wrong line in a property_contexts file" },
    { "property-file", "a wrong line in a .prop file" },
    { "property-loop", "a property trigger that feeds itself" },
    { "repeated-import", "a file that is loaded twice" },
    { "skipped-file", "a symlink or special file in place of a script" },
    { "syntax", "an unclosed quote, or a backslash at the end of the file" },
    { "trigger-cycle", "events that trigger each other without end" },
    { "ueventd-duplicate", "a second ueventd section or handler for the same thing" },
    { "ueventd-syntax", "a wrong line in a ueventd file" },
    { "unknown-command", "a word that is no command" },
    { "unknown-option", "a word that is no service option" },
    { "unknown-service", "a service or interface that nothing defines" },
    { "unknown-user", "a user or group that has no id" },
    { "unresolved-import", "an import that needs an unset property" },
    { "untriggered-event", "an action whose event nothing triggers" },
    { "writable-file", "a file that a device skips, since group or others can write it" },
};

struct file {
    const char *name;
    size_t rank;
};

struct finding {
    const struct file *file;
    uint32_t line;
    enum rc_severity severity;
    const char *check, *text;
    size_t rank;
};

void checks_print(FILE *out) {
    for (size_t i = 0; i < ARRAY_LEN(checks); i++)
        fprintf(out, "%-18s %s\n", checks[i].name, checks[i].summary);
}

int findings_disable(struct findings *findings, const char *check, struct diag *diag) {
    struct rc_suggestion suggestion = { .wrong = check };
    for (size_t i = 0; i < ARRAY_LEN(checks); i++) {
        if (text_equal(check, checks[i].name)) {
            map_put(&findings->disabled, checks[i].name, findings);
            return 0;
        }
        rc_suggestion_offer(&suggestion, checks[i].name);
    }
    diag_fail(diag, 0, "there is no check '%s' in --list-checks", check);
    rc_suggestion_add(&suggestion, diag);
    return -EINVAL;
}

static const struct file *file_named(struct findings *findings, const char *name) {
    struct file *file = map_get(&findings->files, name);
    if (!file) {
        file = arena_alloc(&findings->arena, sizeof(*file));
        *file = (struct file){ arena_copy(&findings->arena, name), findings->files.count };
        map_put(&findings->files, file->name, file);
    }
    return file;
}

void findings_add(struct findings *findings, const struct rc_finding *finding) {
    if (map_get(&findings->disabled, finding->check))
        return;
    struct finding added = { .file = file_named(findings, finding->file),
                             .line = finding->line ? finding->line : 1,
                             .severity = finding->severity,
                             .check = finding->check,
                             .rank = findings->count };
    OWNED(memory_drop)
    char *key = must_format("%zu:%u %s", added.file->rank, added.line, finding->text);
    if (map_get(&findings->seen, key))
        return;
    char *kept = arena_copy(&findings->arena, key);
    map_put(&findings->seen, kept, kept);
    added.text = strchr(kept, ' ') + 1;
    ARRAY_PUSH(findings->list, findings->count, added);
}

size_t findings_count(const struct findings *findings, enum rc_severity severity) {
    size_t count = 0;
    for (size_t i = 0; i < findings->count; i++)
        count += findings->list[i].severity == severity;
    return count;
}

static int compare_findings(const void *first, const void *second) {
    const struct finding *a = first, *b = second;
    if (a->file != b->file)
        return a->file->rank < b->file->rank ? -1 : 1;
    if (a->line != b->line)
        return a->line < b->line ? -1 : 1;
    return (a->rank > b->rank) - (a->rank < b->rank);
}

void findings_sort(struct findings *findings) {
    if (findings->count)
        qsort(findings->list, findings->count, sizeof(*findings->list), compare_findings);
}

static const char *severity_name(const struct finding *finding) {
    return finding->severity == RC_ERROR ? "error" : "warning";
}

void print_line(FILE *out, const char *text) {
    OWNED(buf_clear) struct buf shown = { 0 };
    buf_add_printable(&shown, span_of(text));
    fprintf(out, "%s\n", buf_text(&shown));
}

void findings_print(const struct findings *findings, FILE *out) {
    for (size_t i = 0; i < findings->count; i++) {
        const struct finding *finding = &findings->list[i];
        OWNED(memory_drop)
        char *line = must_format("%s:%u: %s: %s [%s]", finding->file->name, finding->line,
                                 severity_name(finding), finding->text, finding->check);
        print_line(out, line);
    }
}

json_t *json_text(const char *text) {
    json_t *string = json_string(text);
    if (string)
        return string;
    OWNED(buf_clear) struct buf shown = { 0 };
    buf_add_printable(&shown, span_of(text));
    return json_string(buf_text(&shown));
}

json_t *findings_json(const struct findings *findings) {
    json_t *list = json_array();
    for (size_t i = 0; i < findings->count; i++) {
        const struct finding *finding = &findings->list[i];
        json_array_append_new(
            list, json_pack("{so sI ss ss so}", "file", json_text(finding->file->name), "line",
                            (json_int_t)finding->line, "severity", severity_name(finding), "check",
                            finding->check, "message", json_text(finding->text)));
    }
    return list;
}

void findings_clear(struct findings *findings) {
    free(findings->list);
    map_clear(&findings->disabled);
    map_clear(&findings->seen);
    map_clear(&findings->files);
    arena_clear(&findings->arena);
}
