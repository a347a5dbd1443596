/* scripts.c: loading init scripts, and keeping what a tree's scripts define. */
#include "checker.h"
#include "props/rules.h"
#include "rc/keywords.h"
#include "state/message.h"
#include <errno.h>
#include <fnmatch.h>

static void take_script(void *user, const char *path) {
    struct checker *checker = user;
    checker_take_file(checker, path);
    if (!map_get(&checker->loaded_files, path))
        map_put(&checker->loaded_files, arena_copy(&checker->arena, path), checker);
    else if (!checker->loading_spares)
        checker_warn(checker, (struct place){ path, 1 }, "repeated-import",
                     "the file is loaded twice, so its actions run twice");
}

/* In a partial tree the missing main script would import the spare files. */
static bool is_spare(const struct checker *checker) {
    return checker->loading_spares && !checker->partial;
}

static void take_action(void *user, const ActionDef *action) {
    struct checker *checker = user;
    for (size_t i = 0; i < action->n_conditions; i++)
        if (!prop_name_valid(action->conditions[i]->name))
            checker_warn(checker, (struct place){ action->file, action->line }, "bad-property",
                         "no property can be named '%s'", action->conditions[i]->name);
    for (size_t i = 0; i < action->n_commands; i++)
        check_command(checker, action->file, action->commands[i]);
    if (checker->root)
        ARRAY_PUSH(
            checker->actions, checker->n_actions,
            (struct known_action){ message_copy(action, &checker->arena), is_spare(checker) });
}

static void take_service(void *user, const ServiceDef *def) {
    struct checker *checker = user;
    check_service(checker, def);
    if (!checker->root)
        return;
    struct known_service *old = map_get(&checker->services_by_name, def->name);
    struct known_service *service = arena_alloc(&checker->arena, sizeof(*service));
    *service =
        (struct known_service){ message_copy(def, &checker->arena), is_spare(checker), false };
    ARRAY_PUSH(checker->services, checker->n_services, service);
    if (old && checker->loading_spares)
        return;
    if (old)
        old->replaced = true;
    map_put(&checker->services_by_name, service->def->name, service);
}

/* Spare files are often alternatives to one another, so their names don't clash. */
static bool find_service(void *user, const char *name, struct rc_known_service *out) {
    const struct checker *checker = user;
    const struct known_service *service = map_get(&checker->services_by_name, name);
    if (!service || checker->loading_spares)
        return false;
    const ServiceDef *def = service->def;
    *out = (struct rc_known_service){ def->file, def->line, def->vendor, def->updatable };
    return true;
}

static struct rc_loader loader_for(struct checker *checker) {
    return (struct rc_loader){ .properties = values_properties(&checker->values),
                               .users = &checker->users,
                               .user = checker,
                               .on_action = take_action,
                               .on_service = take_service,
                               .on_finding = checker_take_finding,
                               .find_service = find_service,
                               .every_finding = true,
                               .legacy = checker->legacy };
}

void check_script_text(struct checker *checker, const char *path, struct span text) {
    struct rc_loader loader = loader_for(checker);
    loader.skip_imports = true;
    rc_load_text(&loader, path, text);
}

static void load_at_run_time(struct rc_loader *loader, const char *file, const Command *command) {
    struct checker *checker = loader->user;
    const char *written = checker_expand(checker, command->words[1], &checker->arena);
    const char *path = written ? rc_clean_path(written, &checker->arena) : NULL;
    if (!path || map_get(&checker->loaded_files, path))
        return;
    struct diag diag;
    int r = rc_load_path(loader, path, &diag);
    map_put(&checker->loaded_files, path, checker);
    if (r < 0)
        checker_warn(checker, (struct place){ file, command->line },
                     r == -ENOENT ? "missing-import" : "skipped-file", "%s", diag.text);
}

/* The list of actions grows on the way, so imports in imported files count too. */
static void follow_import_commands(struct rc_loader *loader) {
    struct checker *checker = loader->user;
    for (size_t i = 0; i < checker->n_actions; i++) {
        const ActionDef *action = checker->actions[i].def;
        for (size_t j = 0; j < action->n_commands; j++)
            if (rc_command_find(action->commands[j]->words[0])->id == RC_IMPORT)
                load_at_run_time(loader, action->file, action->commands[j]);
    }
}

struct spare_search {
    struct rc_loader *loader;
    const char *folder;
};

static void load_spare(void *context, const char *name, enum rc_entry_kind kind) {
    const struct spare_search *search = context;
    struct checker *checker = search->loader->user;
    OWNED(memory_drop) char *path = must_format("%s/%s", search->folder, name);
    struct diag diag;
    if (kind == RC_ENTRY_FILE && fnmatch("*.rc", name, 0) == 0 && !text_after(name, "ueventd") &&
        !map_get(&checker->loaded_files, path) && rc_load_path(search->loader, path, &diag) < 0)
        checker_warn(checker, (struct place){ path, 1 }, "skipped-file", "%s", diag.text);
}

/* Scripts that only an import loads: another boot of the same image may use them. */
static void load_spares(struct rc_loader *loader) {
    struct checker *checker = loader->user;
    checker->loading_spares = true;
    loader->skip_imports = !checker->partial;
    loader->files.list(checker->root, "/", load_spare, &(struct spare_search){ loader, "" });
    for (size_t i = 0; i < RC_BOOT_FOLDER_COUNT; i++) {
        OWNED(memory_drop) char *folder = must_format("%s/hw", rc_boot_folders[i]);
        loader->files.list(checker->root, folder, load_spare,
                           &(struct spare_search){ loader, folder });
    }
}

void load_tree_scripts(struct checker *checker) {
    struct rc_loader loader = loader_for(checker);
    loader.files = root_files(checker->root);
    loader.on_file = take_script;
    rc_load_boot(&loader);
    follow_import_commands(&loader);
    struct diag never_fails;
    rc_load_apexes(&loader, NULL, true, &never_fails);
    load_spares(&loader);
}

void each_command(const struct checker *checker, command_visitor *visit, void *user) {
    for (size_t i = 0; i < checker->n_actions; i++) {
        const ActionDef *action = checker->actions[i].def;
        for (size_t j = 0; !checker->actions[i].spare && j < action->n_commands; j++)
            visit(user, action, action->commands[j],
                  (struct place){ action->file, action->commands[j]->line });
    }
    for (size_t i = 0; i < checker->n_services; i++) {
        const struct known_service *service = checker->services[i];
        const ServiceDef *def = service->def;
        for (size_t j = 0; !service->spare && !service->replaced && j < def->n_onrestart; j++)
            visit(user, NULL, def->onrestart[j],
                  (struct place){ def->file, def->onrestart[j]->line });
    }
}
