/* programs.c: whether the programs of services and of exec are in the tree. */
#include "checker.h"
#include "rc/arguments.h"
#include "rc/keywords.h"
#include "rc/suggest.h"
#include <unistd.h>

/* These are filled while the system runs. */
static const char *const run_time_folders[] = { "/apex/", "/cache/",    "/data/",
                                                "/dev/",  "/metadata/", "/mnt/",
                                                "/proc/", "/tmp/",      "/splitinit/bin/" };
/* initbox and initvm supply the usual commands here. */
static const char *const host_folders[] = { "/bin/", "/sbin/", "/usr/" };

static bool is_under(const char *path, const char *const folders[], size_t count) {
    for (size_t i = 0; i < count; i++)
        if (text_after(path, folders[i]))
            return true;
    return false;
}

static void offer_neighbour(void *suggestion, const char *name, UNUSED enum rc_entry_kind kind) {
    rc_suggestion_offer(suggestion, name);
}

static void report_missing(struct checker *checker, struct place place, const char *path) {
    struct diag diag;
    const char *slash = strrchr(path, '/');
    diag_fail(&diag, 0, "the tree has no program %s%s", path,
              slash ? "" : " (PATH is not searched)");
    if (slash) {
        struct rc_suggestion suggestion = { .wrong = slash + 1 };
        OWNED(memory_drop) char *folder = must_format("%.*s/", (int)(slash - path), path);
        root_files(checker->root).list(checker->root, folder, offer_neighbour, &suggestion);
        rc_suggestion_add(&suggestion, &diag);
    }
    checker_warn(checker, place, "missing-program", "%s", diag.text);
}

static void check_program(struct checker *checker, struct place place, const char *path) {
    OWNED(buf_clear) struct buf outside = { 0 };
    const struct tree_entry *entry = root_find(checker->root, path, &outside);
    if (entry && !S_ISREG(entry->mode))
        checker_warn(checker, place, "not-executable", "%s is a folder", path);
    else if (entry && !(entry->mode & (S_IXUSR | S_IXGRP | S_IXOTH)))
        checker_warn(checker, place, "not-executable", "%s is not executable: run chmod +x %s",
                     path, root_host_path(checker->root, path));
    if (entry)
        return;
    const char *target = outside.len ? buf_text(&outside) : "/";
    bool supplied =
        is_under(target, run_time_folders, ARRAY_LEN(run_time_folders)) ||
        (is_under(target, host_folders, ARRAY_LEN(host_folders)) && access(target, X_OK) == 0);
    if (!supplied && !checker_lacks_partition(checker, target))
        report_missing(checker, place, path);
}

static void check_exec_program(void *user, UNUSED const ActionDef *action, const Command *command,
                               struct place place) {
    struct checker *checker = user;
    enum rc_command_id id = rc_command_find(command->words[0])->id;
    if (id != RC_EXEC && id != RC_EXEC_BACKGROUND)
        return;
    OWNED(arena_clear) struct arena arena = { 0 };
    ServiceDef def;
    struct diag reported_already;
    if (rc_parse_exec(command->n_words, command->words, &checker->users, &arena, &def,
                      &reported_already) < 0)
        return;
    const char *path = checker_expand(checker, def.argv[0], &arena);
    if (path)
        check_program(checker, place, path);
}

void check_programs(struct checker *checker) {
    for (size_t i = 0; i < checker->n_services; i++) {
        const struct known_service *service = checker->services[i];
        const ServiceDef *def = service->def;
        if (!service->spare && !service->replaced && !text_equal(def->name, "ueventd"))
            check_program(checker, (struct place){ def->file, def->line }, def->argv[0]);
    }
    each_command(checker, check_exec_program, checker);
}
