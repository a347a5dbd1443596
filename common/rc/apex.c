/* apex.c: choosing among the versioned scripts of APEX modules. */
#include "base/number.h"
#include "rc/script.h"
#include <errno.h>
#include <stdlib.h>

enum { DEVELOPMENT_SDK = 10000 };

struct candidate {
    const char *path, *module;
    const char *group; /* the path without ".rc" or ".NNrc" */
    uint64_t version;
};

struct selection {
    const struct rc_loader *loader;
    struct arena *arena;
    const char *only_module, *module;
    bool bootstrap, found_module;
    uint64_t sdk;
    struct candidate *candidates;
    size_t n_candidates;
};

static uint64_t find_sdk(const struct rc_properties *properties, struct arena *arena) {
    uint64_t sdk = DEVELOPMENT_SDK;
    if (text_equal(rc_property(properties, "ro.build.version.codename", arena), "REL"))
        parse_uint(rc_property(properties, "ro.build.version.sdk", arena), INT32_MAX, &sdk);
    return sdk;
}

static void note_script(void *context, const char *name, enum rc_entry_kind kind) {
    struct selection *selection = context;
    const char *dot = strrchr(name, '.');
    if (kind == RC_ENTRY_FOLDER || !dot ||
        !text_equal(dot + 1 + strspn(dot + 1, "0123456789"), "rc"))
        return;
    struct candidate candidate = {
        .path = arena_format(selection->arena, "/apex/%s/etc/%s", selection->module, name),
        .module = selection->module,
        .group = arena_format(selection->arena, "/apex/%s/etc/%.*s", selection->module,
                              (int)(dot - name), name),
        .version = strtoull(dot + 1, NULL, 10),
    };
    if (candidate.version <= selection->sdk)
        ARENA_PUSH(selection->arena, selection->candidates, selection->n_candidates, candidate);
}

static void note_module(void *context, const char *name, enum rc_entry_kind kind) {
    struct selection *selection = context;
    const struct rc_loader *loader = selection->loader;
    const struct rc_files *files = &loader->files;
    if (kind == RC_ENTRY_FILE || strchr(name, '@'))
        return;
    if (selection->only_module && !text_equal(name, selection->only_module))
        return;
    if (!selection->only_module && !selection->bootstrap &&
        files->exists(files->user, arena_format(selection->arena, "/bootstrap-apex/%s", name)))
        return;
    selection->found_module = true;
    selection->module = arena_copy(selection->arena, name);
    if (!loader->wants_apex || loader->wants_apex(loader->user, name))
        files->list(files->user, arena_format(selection->arena, "/apex/%s/etc", name), note_script,
                    selection);
}

/* By group, and in a group the newest first. */
static int compare_candidates(const void *first, const void *second) {
    const struct candidate *a = first, *b = second;
    int order = strcmp(a->group, b->group);
    if (order == 0)
        order = (a->version < b->version) - (a->version > b->version);
    return order ? order : strcmp(a->path, b->path);
}

/* Only apexd writes the list: one tag for each module, with its attributes in double quotes. */
static bool is_vendor_module(const char *info_list, const char *module, struct arena *arena) {
    static const char *const marks[] = { "partition=\"VENDOR\"", "partition=\"ODM\"",
                                         "preinstalledModulePath=\"/vendor/",
                                         "preinstalledModulePath=\"/odm/" };
    const char *name = arena_format(arena, "moduleName=\"%s\"", module);
    for (const char *found = info_list; (found = strstr(found, name)); found++) {
        const char *tag = memrchr(info_list, '<', (size_t)(found - info_list));
        for (size_t i = 0; tag && i < ARRAY_LEN(marks); i++)
            if (memmem(tag, strcspn(tag, ">"), marks[i], strlen(marks[i])))
                return true;
    }
    return false;
}

static void load_candidate(struct load *load, const struct candidate *candidate,
                           const char *info_list) {
    struct script script = { .load = load, .path = candidate->path, .apex = true };
    script.vendor = is_vendor_module(info_list, candidate->module, &load->arena);
    struct diag diag;
    int r = script_load(&script, &diag);
    if (r == -EFBIG)
        script_error(&script, 0, "limit", "%s", diag.text);
    else if (r < 0)
        script_warn(&script, 0, "skipped-file", "%s", diag.text);
}

int rc_load_apexes(struct rc_loader *loader, const char *module, bool bootstrap,
                   struct diag *diag) {
    OWNED(load_clear) struct load load = { .loader = loader };
    const struct rc_files *files = &loader->files;
    struct selection selection = { .loader = loader,
                                   .arena = &load.arena,
                                   .only_module = module,
                                   .bootstrap = bootstrap,
                                   .sdk = find_sdk(&loader->properties, &load.arena) };
    files->list(files->user, "/apex", note_module, &selection);
    if (module && !selection.found_module)
        return diag_fail(diag, -ENOENT, "there is no APEX module '%s'", module);
    if (selection.n_candidates == 0)
        return 0;

    OWNED(buf_clear) struct buf info_list = { 0 };
    struct diag reason;
    struct script list = { .load = &load, .path = "/apex/apex-info-list.xml" };
    int r = files->read(files->user, list.path, &info_list, &reason);
    if (r < 0 && r != -ENOENT)
        script_warn(&list, 0, "skipped-file", "%s", reason.text);
    struct candidate *all = selection.candidates;
    qsort(all, selection.n_candidates, sizeof(*all), compare_candidates);
    for (size_t i = 0; i < selection.n_candidates; i++)
        if (i == 0 || !text_equal(all[i].group, all[i - 1].group))
            load_candidate(&load, &all[i], buf_text(&info_list));
    return 0;
}
