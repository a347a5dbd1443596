#include "props/files.h"
#include "base/arena.h"
#include "base/map.h"
#include "props/rules.h"
#include <errno.h>

/* Files that each import the next one twice would otherwise take for ever. */
enum { IMPORTS_LIMIT = 1024 };

struct load {
    const struct prop_files *files;
    prop_assign_fn *assign;
    void *target;
    const char *open[PROP_IMPORT_DEPTH_LIMIT + 1];
    size_t n_open, n_imports;
    struct map assigned; /* the names so far */
    struct arena arena;
};

static void parse(struct load *load, const char *path, struct span text, const char *filter);

static bool passes(const char *filter, const char *name) {
    if (!filter)
        return true;
    size_t len = strlen(filter);
    return filter[len - 1] == '*' ? strncmp(name, filter, len - 1) == 0 : text_equal(name, filter);
}

static int read_import(struct load *load, const char *written, struct buf *path, struct buf *text,
                       struct diag *diag) {
    const struct prop_files *files = load->files;
    int r = files->expand ? files->expand(files->user, written, path, diag) : 0;
    if (r < 0)
        return r;
    if (!files->expand)
        buf_add_text(path, written);
    for (size_t i = 0; i < load->n_open; i++)
        if (text_equal(load->open[i], buf_text(path)))
            return diag_fail(diag, -ELOOP, "it is an import cycle");
    if (load->n_open > PROP_IMPORT_DEPTH_LIMIT)
        return diag_fail(diag, -ELOOP, "imports nest deeper than the limit of %d",
                         PROP_IMPORT_DEPTH_LIMIT);
    if (++load->n_imports > IMPORTS_LIMIT)
        return diag_fail(diag, -ELOOP, "one file leads to more than the limit of %d imports",
                         IMPORTS_LIMIT);
    return files->read(files->user, buf_text(path), text, diag);
}

static void import(struct load *load, struct prop_lines *lines, char *rest) {
    OWNED(buf_clear) struct buf path = { 0 };
    OWNED(buf_clear) struct buf text = { 0 };
    struct diag diag;
    const char *written = prop_next_word(&rest);
    const char *filter = prop_next_word(&rest);
    if (!written || prop_next_word(&rest))
        prop_lines_problem(lines, "import takes a path and at most one filter");
    else if (!load->files->read)
        return;
    else if (read_import(load, written, &path, &text, &diag) < 0)
        prop_lines_problem(lines, "import %s: %s", written, diag.text);
    else
        parse(load, buf_text(&path), buf_span(&text), filter);
}

static void assignment(struct load *load, struct prop_lines *lines, char *line,
                       const char *filter) {
    char *equals = strchr(line, '=');
    struct diag diag;
    if (!equals) {
        prop_lines_problem(lines, "want NAME=VALUE, got '%.200s'", line);
        return;
    }
    *equals = '\0';
    /* A device tree's source has NAME?=VALUE for a default, which Android's build resolves. */
    bool is_default = equals > line && equals[-1] == '?';
    if (is_default)
        equals[-1] = '\0';
    const char *name = prop_trim(line);
    if (!passes(filter, name) || (is_default && map_get(&load->assigned, name)))
        return;
    map_put(&load->assigned, arena_copy(&load->arena, name), load);
    if (prop_name_check(span_of(name), &diag) < 0)
        prop_lines_problem(lines, "%s", diag.text);
    else if (prop_is_request(name))
        prop_lines_problem(lines, "%s can't be set from a file", name);
    else
        load->assign(load->target, name, prop_trim(equals + 1), lines->place);
}

static void parse(struct load *load, const char *path, struct span text, const char *filter) {
    OWNED(prop_lines_close)
    struct prop_lines lines = prop_lines_open(path, text, load->files->problem, load->files->user);
    load->open[load->n_open++] = path;
    for (char *line; (line = prop_lines_next(&lines));) {
        const char *rest = text_after(line, "import");
        if (!rest || (*rest && *rest != ' ' && *rest != '\t') || rest[strspn(rest, " \t")] == '=')
            assignment(load, &lines, line, filter);
        else if (filter)
            prop_lines_problem(&lines, "a file that is imported with a filter can't import");
        else
            import(load, &lines, line + strlen("import"));
    }
    load->n_open--;
}

void prop_file_parse(const struct prop_files *files, const char *path, struct span text,
                     prop_assign_fn *assign, void *target) {
    struct load load = { .files = files, .assign = assign, .target = target };
    parse(&load, path, text, NULL);
    map_clear(&load.assigned);
    arena_clear(&load.arena);
}

bool prop_file_read(const struct prop_files *files, const char *path, struct buf *out) {
    struct diag diag;
    int r = files->read(files->user, path, out, &diag);
    if (r < 0 && r != -ENOENT && r != -ENOTDIR && files->problem)
        files->problem(files->user, (struct prop_place){ path, 0 }, diag.text);
    return r == 0;
}

bool prop_file_load(const struct prop_files *files, const char *path, prop_assign_fn *assign,
                    void *target) {
    OWNED(buf_clear) struct buf text = { 0 };
    if (!prop_file_read(files, path, &text))
        return false;
    prop_file_parse(files, path, buf_span(&text), assign, target);
    return true;
}
