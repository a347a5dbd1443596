#include "modules/modules.h"
#include "base/fd.h"
#include "base/lines.h"
#include "base/log.h"
#include "base/map.h"
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <stdlib.h>
#include <unistd.h>

enum { INDEX_LIMIT = 64 * 1024 * 1024, DEPTH_LIMIT = 64 };
#define BLANKS " \t"

/* The lists stay as the index wrote them, since few of a kernel's modules are ever loaded. */
struct module {
    const char *name, *folder;
    const char *file; /* NULL if modules.dep has no line for it */
    const char *needs, *soft_needs, *options, *options_program;
    bool blocked, loading, loaded;
};

struct alias {
    const char *pattern, *module;
};

struct modules {
    struct arena arena;
    struct module_host host;
    struct map by_name;
    struct alias *aliases;
    size_t n_aliases, n_loaded;
    unsigned depth;
};

/* Takes the next word off the text, which it cuts. NULL at the end. */
static char *take_word(char **text) {
    char *word = *text + strspn(*text, BLANKS), *end = word + strcspn(word, BLANKS);
    *text = *end ? end + 1 : end;
    *end = '\0';
    return *word ? word : NULL;
}

static char *module_name(const char *path, struct arena *arena) {
    char *name = arena_copy(arena, basename(path)), *suffix = strstr(name, ".ko");
    if (suffix && (!suffix[3] || suffix[3] == '.'))
        *suffix = '\0';
    for (char *dash = name; (dash = strchr(dash, '-'));)
        *dash = '_';
    return name;
}

static struct module *find_module(const struct modules *modules, const char *path) {
    OWNED(arena_clear) struct arena arena = { 0 };
    return map_get(&modules->by_name, module_name(path, &arena));
}

static struct module *add_module(struct modules *modules, const char *path) {
    const char *name = module_name(path, &modules->arena);
    struct module *module = map_get(&modules->by_name, name);
    if (!module) {
        module = arena_alloc(&modules->arena, sizeof(*module));
        module->name = name;
        map_put(&modules->by_name, name, module);
    }
    return module;
}

static bool take_dependencies(struct modules *modules, const char *folder, char *first,
                              char *rest) {
    size_t len = strlen(first);
    if (first[len - 1] != ':')
        return false;
    first[len - 1] = '\0';
    struct module *module = add_module(modules, first);
    module->folder = folder;
    module->file = first;
    module->needs = rest;
    return true;
}

static bool take_statement(struct modules *modules, const char *keyword, char *rest) {
    const char *subject = take_word(&rest);
    rest += strspn(rest, BLANKS);
    if (!subject || (!*rest && !text_equal(keyword, "blocklist")))
        return false;
    if (text_equal(keyword, "alias")) {
        ARENA_PUSH(&modules->arena, modules->aliases, modules->n_aliases,
                   (struct alias){ subject, take_word(&rest) });
        return true;
    }
    struct module *module = add_module(modules, subject);
    bool has_options = module->options || module->options_program;
    if (text_equal(keyword, "blocklist"))
        module->blocked = true;
    else if (text_equal(keyword, "softdep"))
        module->soft_needs = arena_format(&modules->arena, "%s %s",
                                          module->soft_needs ? module->soft_needs : "", rest);
    else if (text_equal(keyword, "options"))
        module->options = has_options ? module->options : rest;
    else if (text_equal(keyword, "dyn_options"))
        module->options_program = has_options ? module->options_program : rest;
    else
        return false;
    return true;
}

/* The file in the arena, for next_line(). NULL if it can't be read. */
static char *read_index(struct modules *modules, const char *path) {
    OWNED(buf_clear) struct buf text = { 0 };
    int r = file_read(AT_FDCWD, path, INDEX_LIMIT, &text);
    if (r < 0 && r != -ENOENT)
        log_error("can't read %s: %s", path, strerror(-r));
    return r < 0 ? NULL : lines_begin(arena_copy(&modules->arena, buf_text(&text)));
}

/* Cuts off the next line that is not blank or a comment, without blanks at its ends. */
static char *next_line(char **text, unsigned *number) {
    for (char *line; (line = lines_cut(text));) {
        ++*number;
        line += strspn(line, BLANKS);
        for (char *end = line + strlen(line); end > line && strchr(BLANKS, end[-1]);)
            *--end = '\0';
        if (*line && *line != '#')
            return line;
    }
    return NULL;
}

static void read_indexes(struct modules *modules, const char *folder) {
    static const char *const kinds[] = { "dep", "alias", "softdep", "options", "blocklist" };
    for (size_t i = 0; i < ARRAY_LEN(kinds); i++) {
        OWNED(memory_drop) char *path = must_format("%s/modules.%s", folder, kinds[i]);
        char *text = read_index(modules, path);
        unsigned number = 0;
        for (char *line; (line = next_line(&text, &number));) {
            char *first = take_word(&line);
            if (!(i == 0 ? take_dependencies(modules, folder, first, line)
                         : take_statement(modules, first, line)))
                log_error("%s:%u: this line is not understood, and is skipped", path, number);
        }
    }
}

struct modules *modules_open(const char *const folders[], const struct module_host *host) {
    struct modules *modules = must_alloc(sizeof(*modules));
    modules->host = *host;
    for (; *folders; folders++)
        read_indexes(modules, arena_copy(&modules->arena, *folders));
    return modules;
}

void modules_close(struct modules *modules) {
    if (!modules)
        return;
    map_clear(&modules->by_name);
    arena_clear(&modules->arena);
    free(modules);
}

/* The words of a list, followed by NULL. */
static char **split(const char *list, size_t *count, struct arena *arena) {
    char **words = NULL, *rest = arena_copy(arena, list ? list : "");
    size_t n_words = 0;
    do
        ARENA_PUSH(arena, words, n_words, take_word(&rest));
    while (words[n_words - 1]);
    *count = n_words - 1;
    return words;
}

static void gather_options(const struct modules *modules, const struct module *module,
                           struct buf *options) {
    OWNED(arena_clear) struct arena arena = { 0 };
    const struct module_host *host = &modules->host;
    size_t count = 0;
    char **words = split(module->options_program, &count, &arena);
    if (count &&
        (count < 2 || !host->run || host->run(host->user, words[0], words + 1, options) < 0))
        log_warning("%s gets no options from its dyn_options program", module->name);
    if (module->options)
        buf_add_text(options, module->options);
    for (size_t i = 0; host->cmdline && i < host->cmdline->count; i++) {
        const struct bootarg *setting = &host->cmdline->items[i];
        char *key = arena_copy(&arena, setting->key);
        const char *owner = strsep(&key, "."), *quote = strchr(setting->value, ' ') ? "\"" : "";
        if (key && text_equal(module_name(owner, &arena), module->name))
            buf_format(options, "%s%s%s%s%s%s", options->len ? " " : "", key,
                       *setting->value ? "=" : "", quote, setting->value, quote);
    }
}

static int insert(struct modules *modules, struct module *module, struct diag *diag) {
    const struct module_host *host = &modules->host;
    OWNED(memory_drop)
    char *path = *module->file == '/' ? must_copy(module->file)
                                      : must_format("%s/%s", module->folder, module->file);
    OWNED(memory_drop) char *in_sysfs = must_format("/sys/module/%s/initstate", module->name);
    OWNED(buf_clear) struct buf options = { 0 };
    int r = -EEXIST;
    if (host->insert || access(in_sysfs, F_OK) < 0) {
        gather_options(modules, module, &options);
        r = host->insert ? host->insert(host->user, path, buf_text(&options))
                         : module_insert(path, buf_text(&options), false);
    }
    modules->n_loaded += r == 0;
    module->loaded = r == 0 || r == -EEXIST;
    /* To callers, -ENOENT means that the indexes lack the name. */
    return module->loaded ? 0
                          : diag_fail(diag, r == -ENOENT ? -ENOEXEC : r, "can't load %s: %s", path,
                                      strerror(-r));
}

static void load_soft_needs(struct modules *modules, const struct module *module,
                            const char *when) {
    OWNED(arena_clear) struct arena arena = { 0 };
    size_t count = 0;
    bool now = false;
    for (char **word = split(module->soft_needs, &count, &arena); *word; word++) {
        struct diag ignored;
        if (text_equal(*word, "pre:") || text_equal(*word, "post:"))
            now = text_equal(*word, when);
        else if (now)
            (void)modules_load(modules, *word, &ignored);
    }
}

static int load_module(struct modules *modules, struct module *module, struct diag *diag);

static int load_needs(struct modules *modules, const struct module *module, struct diag *diag) {
    OWNED(arena_clear) struct arena arena = { 0 };
    size_t count = 0;
    char **needs = split(module->needs, &count, &arena);
    int r = 0;
    while (r == 0 && count--) {
        struct module *need = find_module(modules, needs[count]);
        r = need && need->file
                ? load_module(modules, need, diag)
                : diag_fail(diag, -ENOEXEC, "%s needs %s, which is not in modules.dep",
                            module->name, needs[count]);
    }
    return r;
}

static int load_module(struct modules *modules, struct module *module, struct diag *diag) {
    if (module->blocked)
        return diag_fail(diag, -ECANCELED, "%s is in modules.blocklist", module->name);
    if (module->loaded || module->loading)
        return 0;
    if (modules->depth == DEPTH_LIMIT)
        return diag_fail(diag, -ELOOP, "%s: modules need each other more than %d deep",
                         module->name, DEPTH_LIMIT);
    module->loading = true;
    modules->depth++;
    int r = load_needs(modules, module, diag);
    if (r == 0) {
        load_soft_needs(modules, module, "pre:");
        r = insert(modules, module, diag);
    }
    if (r == 0)
        load_soft_needs(modules, module, "post:");
    modules->depth--;
    module->loading = false;
    return r;
}

/* Folds one candidate's result into the best so far. */
static int try_module(struct modules *modules, const char *name, int best, struct diag *diag) {
    struct module *module = find_module(modules, name);
    if (!module || (!module->file && !module->blocked))
        return best;
    int r = load_module(modules, module, diag);
    return best == 0 ? 0 : r;
}

int modules_load(struct modules *modules, const char *name, struct diag *diag) {
    int r = diag_fail(diag, -ENOENT, "modules.dep and modules.alias have no module '%s'", name);
    r = try_module(modules, name, r, diag);
    for (size_t i = 0; i < modules->n_aliases; i++) {
        const char *pattern = modules->aliases[i].pattern;
        size_t literal = strcspn(pattern, "*?[\\");
        if (strncmp(pattern, name, literal) == 0 && fnmatch(pattern, name, 0) == 0)
            r = try_module(modules, modules->aliases[i].module, r, diag);
    }
    return r;
}

int modules_load_list(struct modules *modules, const char *path, struct diag *diag) {
    char *text = read_index(modules, path);
    unsigned number = 0;
    for (char *line; (line = next_line(&text, &number));) {
        struct diag why;
        int r = modules_load(modules, take_word(&line), &why);
        if (r < 0 && r != -ECANCELED)
            return diag_fail(diag, r, "%s:%u: %s", path, number, why.text);
    }
    return 0;
}

size_t modules_count_loaded(const struct modules *modules) {
    return modules->n_loaded;
}
