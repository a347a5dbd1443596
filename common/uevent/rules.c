#include "uevent/rules.h"
#include "base/lines.h"
#include "base/number.h"
#include "rc/tokenizer.h"
#include <ctype.h>
#include <errno.h>
#include <stdlib.h>

#define MAIN_FILE "/system/etc/ueventd.rc"
enum { FILES_LIMIT = 10000, FIRST_API_WITHOUT_OLD_PATHS = 33 };

struct import {
    const char *path;
    uint32_t line;
};

/* One file that is being read. */
struct source {
    struct rules_loader *loader;
    const struct source *importer;
    const char *path;
    uint32_t line;
    unsigned depth;
    const char *check;    /* of the line's error */
    const char *subject;  /* the name that was not found */
    NodeSection *section; /* the open one */
    struct import *imports;
    size_t n_imports;
};

static void report(const struct source *source, enum rc_severity severity, const char *check,
                   const char *subject, const char *text) {
    const struct rules_loader *loader = source->loader;
    struct rc_finding finding = { source->path, source->line, severity, check, text, subject };
    if (loader->on_finding)
        loader->on_finding(loader->user, &finding);
}

static char *keep(const struct source *source, const char *text) {
    return arena_copy(source->loader->arena, text);
}

static int find_id(struct source *source, const char *name, bool is_group, uint32_t *out,
                   struct diag *diag) {
    if (isdigit((unsigned char)*name))
        return diag_fail(diag, -EINVAL, "ueventd.rc takes a %s by name, not the number %s",
                         is_group ? "group" : "user", name);
    int r = (is_group ? users_find_group : users_find_user)(source->loader->users, name, out, diag);
    if (r == -ENOENT) {
        source->check = "unknown-user";
        source->subject = name;
    }
    return r;
}

static int parse_rule(struct source *source, size_t count, char **words, struct diag *diag) {
    DeviceRule rule = DEVICE_RULE__INIT;
    bool in_sys = text_after(words[0], "/sys/");
    size_t mode_at = in_sys ? 2 : 1;
    rule.crosses_slashes = count == mode_at + 4 && text_equal(words[count - 1], "no_fnm_pathname");
    if (count - rule.crosses_slashes != mode_at + 3)
        return diag_fail(diag, -EINVAL, "want %s MODE USER GROUP [no_fnm_pathname], got %zu words",
                         in_sys ? "/sys/PATTERN ATTRIBUTE" : "/dev/PATTERN", count);
    if (parse_octal(words[mode_at], 07777, &rule.mode) < 0)
        return diag_fail(diag, -EINVAL, "want an octal mode, got '%s'", words[mode_at]);
    int r = find_id(source, words[mode_at + 1], false, &rule.uid, diag);
    if (r < 0 || (r = find_id(source, words[mode_at + 2], true, &rule.gid, diag)) < 0)
        return r;
    rule.pattern = keep(source, words[0]);
    if (in_sys)
        rule.attribute = keep(source, words[1]);

    DeviceRules *rules = source->loader->rules;
    struct arena *arena = source->loader->arena;
    DeviceRule *kept = memcpy(arena_alloc(arena, sizeof(rule)), &rule, sizeof(rule));
    if (in_sys)
        ARENA_PUSH(arena, rules->attributes, rules->n_attributes, kept);
    else
        ARENA_PUSH(arena, rules->nodes, rules->n_nodes, kept);
    return 0;
}

static NodeSection *new_section(struct rules_loader *loader, const char *name, const char *folder) {
    NodeSection *section = arena_alloc(loader->arena, sizeof(*section));
    *section = (NodeSection)NODE_SECTION__INIT;
    section->name = arena_copy(loader->arena, name);
    section->folder = arena_copy(loader->arena, folder);
    return section;
}

/* A rejected section stays open, so that its lines are checked and have no effect. */
static int parse_section(struct source *source, char **words, struct diag *diag) {
    DeviceRules *rules = source->loader->rules;
    bool driver = text_equal(words[0], "driver");
    NodeSection ***list = driver ? &rules->drivers : &rules->subsystems;
    size_t *count = driver ? &rules->n_drivers : &rules->n_subsystems;
    source->section = new_section(source->loader, words[1], "/dev");
    if (section_named(*list, *count, words[1])) {
        source->check = "ueventd-duplicate";
        return diag_fail(diag, -EEXIST, "%s '%s' has a section already, which stays", words[0],
                         words[1]);
    }
    ARENA_PUSH(source->loader->arena, *list, *count, source->section);
    return 0;
}

static int parse_devname(struct source *source, char **words, struct diag *diag) {
    if (text_equal(words[1], "uevent_devname"))
        source->section->naming = NODE_SECTION__NAMING__DEVNAME;
    else if (text_equal(words[1], "uevent_devpath"))
        source->section->naming = NODE_SECTION__NAMING__DEVPATH;
    else if (text_equal(words[1], "sys_name"))
        source->section->naming = NODE_SECTION__NAMING__SYS_NAME;
    else
        return diag_fail(diag, -EINVAL,
                         "devname: want uevent_devname, uevent_devpath or sys_name, got '%s'",
                         words[1]);
    return 0;
}

static int parse_dirname(struct source *source, char **words, struct diag *diag) {
    char *folder = keep(source, words[1]);
    for (size_t len = strlen(folder); len > 1 && folder[len - 1] == '/';)
        folder[--len] = '\0';
    if (!path_is_plain(folder))
        return diag_fail(diag, -EINVAL, "dirname: want a full path such as /dev/input, got '%s'",
                         words[1]);
    source->section->folder = folder;
    return 0;
}

static int parse_import(struct source *source, char **words, struct diag *diag) {
    struct rules_loader *loader = source->loader;
    OWNED(buf_clear) struct buf path = { 0 };
    int r = rc_expand(words[1], &loader->properties, loader->legacy, &path, diag);
    if (r == -ENOENT && !loader->skip_imports)
        report(source, RC_WARNING, "missing-import", NULL, diag->text);
    if (r == 0 && !loader->skip_imports)
        ARENA_PUSH(loader->arena, source->imports, source->n_imports,
                   (struct import){ keep(source, buf_text(&path)), source->line });
    return r == -ENOENT ? 0 : r;
}

static int parse_firmware_folders(struct source *source, char **words, UNUSED struct diag *diag) {
    DeviceRules *rules = source->loader->rules;
    while (*++words)
        ARENA_PUSH(source->loader->arena, rules->firmware_folders, rules->n_firmware_folders,
                   keep(source, *words));
    return 0;
}

static int parse_firmware_handler(struct source *source, char **words, struct diag *diag) {
    DeviceRules *rules = source->loader->rules;
    struct arena *arena = source->loader->arena;
    for (size_t i = 0; i < rules->n_firmware_handlers; i++) {
        if (text_equal(rules->firmware_handlers[i]->pattern, words[1])) {
            source->check = "ueventd-duplicate";
            return diag_fail(diag, -EEXIST, "%s has a firmware handler already", words[1]);
        }
    }
    FirmwareHandler *handler = arena_alloc(arena, sizeof(*handler));
    *handler = (FirmwareHandler)FIRMWARE_HANDLER__INIT;
    handler->pattern = keep(source, words[1]);
    int r = find_id(source, words[2], false, &handler->uid, diag);
    if (r < 0 || (words[4] && (r = find_id(source, words[3], true, &handler->gid, diag)) < 0))
        return r;
    char *rest = keep(source, words[4] ? words[4] : words[3]);
    for (char *word; (word = strsep(&rest, " "));)
        if (*word)
            ARENA_PUSH(arena, handler->argv, handler->n_argv, word);
    if (!handler->n_argv)
        return diag_fail(diag, -EINVAL, "external_firmware_handler: the program is empty");
    ARENA_PUSH(arena, rules->firmware_handlers, rules->n_firmware_handlers, handler);
    return 0;
}

static int parse_buffer_size(struct source *source, char **words, struct diag *diag) {
    int64_t size = 0;
    if (parse_byte_count(words[1], &size) < 0 || size > INT32_MAX / 2)
        return diag_fail(diag, -EINVAL, "%s: want a size below 1G, such as 16M, got '%s'", words[0],
                         words[1]);
    source->loader->rules->socket_buffer = (uint32_t)size;
    return 0;
}

static int parse_switch(struct source *source, char **words, struct diag *diag) {
    DeviceRules *rules = source->loader->rules;
    bool on = text_equal(words[1], "enabled");
    if (!on && !text_equal(words[1], "disabled"))
        return diag_fail(diag, -EINVAL, "%s: want enabled or disabled, got '%s'", words[0],
                         words[1]);
    *(text_equal(words[0], "modalias_handling") ? &rules->modalias : &rules->parallel_restorecon) =
        on;
    return 0;
}

static int parse_restorecon_folder(struct source *source, char **words, UNUSED struct diag *diag) {
    DeviceRules *rules = source->loader->rules;
    ARENA_PUSH(source->loader->arena, rules->restorecon_folders, rules->n_restorecon_folders,
               keep(source, words[1]));
    return 0;
}

static const struct keyword {
    const char *name, *usage;
    size_t min_args, max_args;
    bool in_section;
    int (*parse)(struct source *source, char **words, struct diag *diag);
} keywords[] = {
    { "import", "PATH", 1, 1, false, parse_import },
    { "subsystem", "NAME", 1, 1, false, parse_section },
    { "driver", "NAME", 1, 1, false, parse_section },
    { "devname", "uevent_devname|uevent_devpath|sys_name", 1, 1, true, parse_devname },
    { "dirname", "FOLDER", 1, 1, true, parse_dirname },
    { "firmware_directories", "FOLDER...", 1, SIZE_MAX, false, parse_firmware_folders },
    { "external_firmware_handler", "DEVPATH USER [GROUP] PROGRAM", 3, 4, false,
      parse_firmware_handler },
    { "uevent_socket_rcvbuf_size", "SIZE", 1, 1, false, parse_buffer_size },
    { "modalias_handling", "enabled|disabled", 1, 1, false, parse_switch },
    { "parallel_restorecon", "enabled|disabled", 1, 1, false, parse_switch },
    { "parallel_restorecon_dir", "FOLDER", 1, 1, false, parse_restorecon_folder },
};

static int parse_statement(struct source *source, size_t count, char **words, struct diag *diag) {
    if (text_after(words[0], "/dev/") || text_after(words[0], "/sys/")) {
        source->section = NULL;
        return parse_rule(source, count, words, diag);
    }
    for (const struct keyword *known = keywords; known < keywords + ARRAY_LEN(keywords); known++) {
        if (!text_equal(known->name, words[0]))
            continue;
        if (!known->in_section)
            source->section = NULL;
        else if (!source->section)
            return diag_fail(diag, -EINVAL, "%s belongs in a subsystem or driver section", *words);
        if (count - 1 < known->min_args || count - 1 > known->max_args)
            return diag_fail(diag, -EINVAL, "want %s %s", known->name, known->usage);
        return known->parse(source, words, diag);
    }
    if (*words[0] == '/')
        return diag_fail(diag, -EINVAL, "a rule's path must start with /dev/ or /sys/, got '%s'",
                         words[0]);
    return diag_fail(diag, -EINVAL, "unknown keyword '%s'", words[0]);
}

static void load(struct source *importer, const char *path, bool may_be_absent);

static void parse_source(struct source *source, struct span text) {
    struct rules_loader *loader = source->loader;
    if (loader->on_file)
        loader->on_file(loader->user, source->path);
    OWNED(rc_tokenizer_clear) struct rc_tokenizer tokenizer = { .text = text };
    struct rc_statement statement;
    struct diag diag;
    for (int r; (r = rc_next_statement(&tokenizer, &statement, &diag)) != 0;) {
        source->line = statement.line;
        source->check = "ueventd-syntax";
        source->subject = NULL;
        if (r > 0 && parse_statement(source, statement.n_words, statement.words, &diag) == 0)
            continue;
        const char *hint = "";
        for (size_t i = 0; r > 0 && i < statement.n_words && !*hint; i++)
            hint = invisible_character_hint(statement.words[i]);
        OWNED(memory_drop) char *message = must_format("%s%s", diag.text, hint);
        report(source, RC_ERROR, source->check, source->subject, message);
    }
    for (size_t i = 0; i < source->n_imports; i++) {
        source->line = source->imports[i].line;
        /* The stock file names both of these on every device. */
        const char *path = source->imports[i].path;
        load(source, path,
             text_equal(path, "/vendor/etc/ueventd.rc") || text_equal(path, "/odm/etc/ueventd.rc"));
    }
}

struct listing {
    struct arena *arena;
    const char *folder;
    char **paths;
    size_t count;
};

static void add_to_listing(void *context, const char *name, enum rc_entry_kind kind) {
    struct listing *listing = context;
    if (kind == RC_ENTRY_FILE)
        ARENA_PUSH(listing->arena, listing->paths, listing->count,
                   arena_format(listing->arena, "%s/%s", listing->folder, name));
}

static int by_bytes(const void *a, const void *b) {
    return strcmp(*(char *const *)a, *(char *const *)b);
}

static void load_folder(struct source *importer, const char *folder) {
    const struct rc_files *files = &importer->loader->files;
    struct listing listing = { .arena = importer->loader->arena, .folder = folder };
    if (files->list(files->user, folder, add_to_listing, &listing) < 0)
        report(importer, RC_WARNING, "missing-import", folder,
               arena_format(listing.arena, "can't list %s", folder));
    if (listing.count)
        qsort(listing.paths, listing.count, sizeof(*listing.paths), by_bytes);
    for (size_t i = 0; i < listing.count; i++)
        load(importer, listing.paths[i], false);
}

static int check_nesting(const struct source *importer, const char *path, struct diag *diag) {
    for (const struct source *above = importer; above && above->depth; above = above->importer)
        if (text_equal(above->path, path))
            return diag_fail(diag, -ELOOP, "%s imports itself, so it is skipped", path);
    if (importer->depth >= RC_IMPORT_DEPTH_LIMIT || ++importer->loader->n_files > FILES_LIMIT)
        return diag_fail(diag, -ELOOP, "%s is skipped: the limits are %d files, nested %d deep",
                         path, FILES_LIMIT, RC_IMPORT_DEPTH_LIMIT);
    return 0;
}

static void load(struct source *importer, const char *path, bool may_be_absent) {
    struct rules_loader *loader = importer->loader;
    struct diag diag;
    if (loader->n_files > FILES_LIMIT)
        return;
    if (check_nesting(importer, path, &diag) < 0) {
        report(importer, RC_ERROR, "import-cycle", NULL, diag.text);
        return;
    }
    OWNED(buf_clear) struct buf text = { 0 };
    struct source source = { loader, importer, path, .depth = importer->depth + 1 };
    int r = loader->files.read(loader->files.user, path, &text, &diag);
    if (r == 0)
        parse_source(&source, buf_span(&text));
    else if (r == -EISDIR)
        load_folder(importer, path);
    else if (r != -ENOENT || !may_be_absent)
        report(importer, RC_WARNING, "missing-import", path, diag.text);
}

void rules_parse(struct rules_loader *loader, const char *path, struct span text) {
    parse_source(&(struct source){ .loader = loader, .path = path, .depth = 1 }, text);
}

static void load_if_present(struct rules_loader *loader, const char *path) {
    load(&(struct source){ .loader = loader, .path = path }, path, true);
}

/* Old releases had these built in. */
static void add_legacy_defaults(struct rules_loader *loader) {
    static const char *const folders[][2] = {
        { "graphics", "/dev/graphics" }, { "drm", "/dev/dri" },
        { "input", "/dev/input" },       { "sound", "/dev/snd" },
        { "mtd", "/dev/mtd" },           { "oncrpc", "/dev/oncrpc" },
        { "adsp", "/dev/adsp" },         { "msm_camera", "/dev/msm_camera" },
    };
    DeviceRules *rules = loader->rules;
    for (size_t i = 0; i < ARRAY_LEN(folders); i++) {
        NodeSection *section = new_section(loader, folders[i][0], folders[i][1]);
        section->naming = NODE_SECTION__NAMING__DEVPATH;
        if (!section_named(rules->subsystems, rules->n_subsystems, section->name))
            ARENA_PUSH(loader->arena, rules->subsystems, rules->n_subsystems, section);
    }
    char *firmware[] = { "", "/etc/firmware/", "/vendor/firmware/", "/firmware/image/", NULL };
    parse_firmware_folders(&(struct source){ .loader = loader }, firmware, NULL);
}

void rules_load_boot(struct rules_loader *loader) {
    const struct rc_properties *properties = &loader->properties;
    if (loader->legacy)
        load_if_present(loader, "/ueventd.rc");
    if (loader->files.exists(loader->files.user, MAIN_FILE)) {
        load_if_present(loader, MAIN_FILE);
    } else {
        load_if_present(loader, "/vendor/etc/ueventd.rc");
        load_if_present(loader, "/odm/etc/ueventd.rc");
    }
    int64_t level = 0;
    bool old_paths = parse_int(rc_property(properties, "ro.product.first_api_level", loader->arena),
                               0, FIRST_API_WITHOUT_OLD_PATHS - 1, &level) == 0;
    if (old_paths) {
        load_if_present(loader, "/vendor/ueventd.rc");
        load_if_present(loader, "/odm/ueventd.rc");
    }
    const char *hardware = rc_property(properties, "ro.hardware", loader->arena);
    if ((old_paths || loader->legacy) && *hardware)
        load_if_present(loader, arena_format(loader->arena, "/ueventd.%s.rc", hardware));
    if (loader->legacy)
        add_legacy_defaults(loader);
}
