/* loader.c: which scripts are read, and in what order. */
#include "rc/script.h"
#include <errno.h>
#include <stdlib.h>

const char *const rc_boot_folders[RC_BOOT_FOLDER_COUNT] = {
    "/system/etc/init", "/system_ext/etc/init", "/vendor/etc/init",
    "/odm/etc/init",    "/product/etc/init",
};

/* The line that asks for a path. Without a script, the boot or the caller does. */
struct request {
    struct load *load;
    struct script *script;
    uint32_t line;
};

struct listing {
    struct request request;
    const char *folder;
    struct arena arena;
    char **paths;
    size_t n_paths;
};

static int load_path(struct request request, const char *path, struct diag *diag);

void load_clear(struct load *load) {
    map_clear(&load->services);
    map_clear(&load->interfaces);
    arena_clear(&load->arena);
}

static void report(struct request request, const char *path, enum rc_severity severity,
                   const char *check, const char *text) {
    struct script top = { .load = request.load, .path = path };
    script_report(request.script ? request.script : &top,
                  (struct rc_finding){ NULL, request.line, severity, check, text, path });
}

static void report_unread(struct request request, const char *path, int error, const char *reason) {
    if (error == -EFBIG)
        report(request, path, RC_ERROR, "limit", reason);
    else if (error == -ENOENT || error == -ENOTDIR)
        report(request, path, RC_WARNING, "missing-import", reason);
    else
        report(request, path, RC_WARNING, "skipped-file", reason);
}

static void load_or_report(struct request request, const char *path) {
    struct diag diag;
    int r = load_path(request, path, &diag);
    if (r < 0)
        report_unread(request, path, r, diag.text);
}

static void begin_script(struct script *script, struct span text) {
    const struct rc_loader *loader = script->load->loader;
    script->load->n_bytes += text.len;
    if (loader->on_file)
        loader->on_file(loader->user, script->path);
    script_parse(script, text);
}

static void finish_script(struct script *script) {
    struct load *load = script->load;
    for (size_t i = 0; i < script->n_imports && !load->exhausted; i++)
        load_or_report((struct request){ load, script, script->imports[i].line },
                       script->imports[i].path);
    if (script->n_unreported)
        script_error(script, 0, "limit", "%zu more findings are not shown", script->n_unreported);
    arena_clear(&script->arena);
}

int script_load(struct script *script, struct diag *diag) {
    const struct rc_files *files = &script->load->loader->files;
    OWNED(buf_clear) struct buf text = { 0 };
    int r = files->read(files->user, script->path, &text, diag);
    if (r < 0)
        return r;
    begin_script(script, buf_span(&text));
    buf_clear(&text); /* so that a chain of imports holds one file's text at a time */
    finish_script(script);
    return 0;
}

static struct script script_at(struct request request, const char *path) {
    return (struct script){ .load = request.load,
                            .importer = request.script,
                            .path = path,
                            .depth = request.script ? request.script->depth + 1 : 0,
                            .vendor = text_after(path, "/vendor/") || text_after(path, "/odm/") };
}

static void note_entry(void *context, const char *name, enum rc_entry_kind kind) {
    struct listing *listing = context;
    const char *folder = text_equal(listing->folder, "/") ? "" : listing->folder;
    char *path = arena_format(&listing->arena, "%s/%s", folder, name);
    if (kind == RC_ENTRY_FILE)
        ARENA_PUSH(&listing->arena, listing->paths, listing->n_paths, path);
    else if (kind == RC_ENTRY_OTHER)
        report(listing->request, path, RC_WARNING, "skipped-file",
               arena_format(&listing->arena, "%s is skipped: it is not a regular file", path));
}

static int compare_paths(const void *a, const void *b) {
    return strcmp(*(char *const *)a, *(char *const *)b);
}

static int load_folder(struct request request, const char *path, struct diag *diag) {
    const struct rc_files *files = &request.load->loader->files;
    struct listing listing = { .request = request, .folder = path };
    int r = files->list(files->user, path, note_entry, &listing);
    if (listing.n_paths)
        qsort(listing.paths, listing.n_paths, sizeof(*listing.paths), compare_paths);
    for (size_t i = 0; i < listing.n_paths && !request.load->exhausted; i++)
        load_or_report(request, listing.paths[i]);
    arena_clear(&listing.arena);
    return r < 0 ? diag_fail(diag, r, "can't list %s: %s", path, strerror(-r)) : 0;
}

static void add_import_chain(const struct script *script, const char *first, struct buf *out) {
    if (script->importer && !text_equal(script->path, first))
        add_import_chain(script->importer, first, out);
    buf_format(out, "%s -> ", script->path);
}

static bool closes_cycle(struct request request, const char *path) {
    const struct script *open = request.script;
    while (open && !text_equal(open->path, path))
        open = open->importer;
    if (!open)
        return false;
    OWNED(buf_clear) struct buf text = { 0 };
    buf_add_text(&text, "import cycle: ");
    add_import_chain(request.script, path, &text);
    buf_add_text(&text, path);
    report(request, path, RC_ERROR, "import-cycle", buf_text(&text));
    return true;
}

static bool is_past_limits(struct request request, const char *path) {
    struct load *load = request.load;
    struct diag diag;
    if (++load->n_files > RC_LOAD_FILES_LIMIT || load->n_bytes > RC_LOAD_BYTES_LIMIT) {
        load->exhausted = true;
        diag_fail(&diag, 0,
                  "past the limit of %d files or %d MiB in one load; %s and all later "
                  "files are ignored",
                  RC_LOAD_FILES_LIMIT, RC_LOAD_BYTES_LIMIT >> 20, path);
    } else if (request.script && request.script->depth >= RC_IMPORT_DEPTH_LIMIT) {
        diag_fail(&diag, 0, "imports nest deeper than the limit of %d; %s is ignored",
                  RC_IMPORT_DEPTH_LIMIT, path);
    } else {
        return false;
    }
    report(request, path, RC_ERROR, "limit", diag.text);
    return true;
}

static int load_path(struct request request, const char *path, struct diag *diag) {
    struct load *load = request.load;
    if (load->exhausted || is_past_limits(request, path) || closes_cycle(request, path))
        return 0;
    if (load->hardware_script && text_equal(path, load->hardware_script))
        load->hardware_script = NULL;
    struct script script = script_at(request, path);
    int r = script_load(&script, diag);
    return r == -EISDIR ? load_folder(request, path, diag) : r;
}

/* NULL if the tree has none. */
static const char *main_script(const struct rc_files *files, const struct rc_properties *properties,
                               struct arena *arena) {
    const char *chosen = rc_property(properties, "ro.boot.init_rc", arena);
    if (*chosen)
        return rc_clean_path(chosen, arena);
    if (files->exists(files->user, RC_MODERN_SCRIPT))
        return RC_MODERN_SCRIPT;
    return files->exists(files->user, RC_LEGACY_SCRIPT) ? RC_LEGACY_SCRIPT : NULL;
}

bool rc_dialect_is_legacy(const struct rc_files *files, const struct rc_properties *properties) {
    OWNED(arena_clear) struct arena arena = { 0 };
    const char *dialect = rc_property(properties, "ro.splitinit.dialect", &arena);
    if (text_equal(dialect, "legacy") || text_equal(dialect, "modern"))
        return text_equal(dialect, "legacy");
    const char *script = main_script(files, properties, &arena);
    return script && text_equal(script, RC_LEGACY_SCRIPT);
}

static void check_dialect_name(struct request boot, const char *script) {
    struct arena *arena = &boot.load->arena;
    const char *name = rc_property(&boot.load->loader->properties, "ro.splitinit.dialect", arena);
    if (*name && !text_equal(name, "legacy") && !text_equal(name, "modern"))
        report(boot, script, RC_WARNING, "bad-property",
               arena_format(arena, "ro.splitinit.dialect: want modern or legacy, got '%s'", name));
}

void rc_load_boot(struct rc_loader *loader) {
    OWNED(load_clear) struct load load = { .loader = loader };
    const struct rc_files *files = &loader->files;
    struct request boot = { .load = &load };
    loader->legacy = rc_dialect_is_legacy(files, &loader->properties);
    loader->n_actions = loader->n_services = loader->absent_folders = 0;

    const char *hardware = rc_property(&loader->properties, "ro.hardware", &load.arena);
    if (loader->legacy && *hardware)
        load.hardware_script = arena_format(&load.arena, "/init.%s.rc", hardware);
    const char *script = main_script(files, &loader->properties, &load.arena);
    check_dialect_name(boot, script ? script : RC_MODERN_SCRIPT);
    if (script)
        load_or_report(boot, script);
    if (*rc_property(&loader->properties, "ro.boot.init_rc", &load.arena))
        return;
    if (load.hardware_script && files->exists(files->user, load.hardware_script))
        load_or_report(boot, load.hardware_script);
    for (unsigned i = 0; i < RC_BOOT_FOLDER_COUNT; i++) {
        if (files->exists(files->user, rc_boot_folders[i]))
            load_or_report(boot, rc_boot_folders[i]);
        else
            loader->absent_folders |= 1U << i;
    }
}

int rc_load_path(struct rc_loader *loader, const char *path, struct diag *diag) {
    OWNED(load_clear) struct load load = { .loader = loader };
    if (!*path)
        return diag_fail(diag, -ENOENT, "the path is empty");
    return load_path((struct request){ .load = &load }, rc_clean_path(path, &load.arena), diag);
}

void rc_load_text(struct rc_loader *loader, const char *path, struct span text) {
    OWNED(load_clear) struct load load = { .loader = loader };
    struct script script = script_at((struct request){ .load = &load }, path);
    begin_script(&script, text);
    finish_script(&script);
}
