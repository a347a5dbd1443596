#include "checker.h"
#include <stdlib.h>

static void add(struct checker *checker, struct rc_finding finding) {
    if (checker->root)
        finding.file = root_host_path(checker->root, finding.file);
    findings_add(&checker->findings, &finding);
}

PRINTF_LIKE(3, 0)
static void add_formatted(struct checker *checker, struct rc_finding finding, const char *format,
                          va_list args) {
    OWNED(buf_clear) struct buf text = { 0 };
    buf_vformat(&text, format, args);
    finding.text = buf_text(&text);
    add(checker, finding);
}

void checker_error(struct checker *checker, struct place place, const char *check,
                   const char *format, ...) {
    va_list args;
    va_start(args, format);
    add_formatted(checker,
                  (struct rc_finding){ place.file, place.line, RC_ERROR, check, NULL, NULL },
                  format, args);
    va_end(args);
}

void checker_warn(struct checker *checker, struct place place, const char *check,
                  const char *format, ...) {
    va_list args;
    va_start(args, format);
    add_formatted(checker,
                  (struct rc_finding){ place.file, place.line, RC_WARNING, check, NULL, NULL },
                  format, args);
    va_end(args);
}

bool checker_lacks_partition(const struct checker *checker, const char *path) {
    if (!checker->partial || *path != '/')
        return false;
    OWNED(memory_drop)
    char *scripts = must_format("%.*s/etc/init", (int)strcspn(path + 1, "/") + 1, path);
    return text_after(path, "/system/") || !root_find(checker->root, scripts, NULL);
}

/* The property that an import lacks, or NULL. The caller frees it. */
static char *unset_property(const struct checker *checker, const struct rc_finding *finding) {
    const char *name = strstr(finding->text, "property "),
               *end = strstr(finding->text, " is not set");
    if (name && end > name) {
        name += strlen("property ");
        return must_format("%.*s", (int)(end - name), name);
    }
    /* A boot makes this value up when the bootloader gives none. */
    const char *hardware = values_get(&checker->values, "ro.hardware");
    bool made_up = hardware && text_equal(hardware, "unknown") && strstr(finding->text, "unknown");
    return made_up ? must_copy("ro.hardware") : NULL;
}

void checker_take_finding(void *user, const struct rc_finding *finding) {
    struct checker *checker = user;
    bool is_import = text_equal(finding->check, "missing-import") ||
                     text_equal(finding->check, "unresolved-import");
    OWNED(memory_drop) char *unset = is_import ? unset_property(checker, finding) : NULL;
    if (unset) {
        checker->unresolved_import |= !strstr(finding->file, ".prop");
        checker_warn(checker, (struct place){ finding->file, finding->line }, "unresolved-import",
                     "%s; give --prop %s=VALUE", finding->text, unset);
    } else if (!is_import || !finding->subject ||
               !checker_lacks_partition(checker, finding->subject)) {
        add(checker, *finding);
    }
}

void checker_take_file(void *user, const char *path) {
    struct checker *checker = user;
    const char *host_path = checker->root ? root_host_path(checker->root, path) : path;
    struct stat info;
    checker->n_files++;
    if (stat(host_path, &info) == 0 && S_ISREG(info.st_mode) &&
        (info.st_mode & (S_IWGRP | S_IWOTH)))
        checker_warn(checker, (struct place){ path, 1 }, "writable-file",
                     "a device skips a file that group or others can write: run chmod go-w %s",
                     host_path);
}

char *checker_expand(struct checker *checker, const char *word, struct arena *arena) {
    struct rc_properties properties = values_properties(&checker->values);
    OWNED(buf_clear) struct buf text = { 0 };
    struct diag ignored;
    if (rc_expand(word, &properties, checker->legacy, &text, &ignored) < 0)
        return NULL;
    return arena_copy(arena, buf_text(&text));
}

void checker_clear(struct checker *checker) {
    findings_clear(&checker->findings);
    values_clear(&checker->values);
    json_decref(checker->hidl_ancestors);
    free(checker->actions);
    free(checker->services);
    map_clear(&checker->services_by_name);
    map_clear(&checker->loaded_files);
    arena_clear(&checker->arena);
}
