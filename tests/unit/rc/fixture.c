#include "rc/fixture.h"
#include "base/map.h"
#include "state/message.h"
#include <errno.h>

static const char *value_of(const char *const *pairs, const char *key) {
    for (; pairs && *pairs; pairs += 2)
        if (text_equal(pairs[0], key))
            return pairs[1];
    return NULL;
}

static void get_property(void *pairs, const char *name, struct buf *value) {
    const char *text = value_of(pairs, name);
    buf_add_text(value, text ? text : "");
}

struct rc_properties properties_of(const char *const *pairs) {
    return (struct rc_properties){ get_property, (void *)pairs };
}

static int list_folder(void *user, const char *path, rc_entry_fn *visit, void *context) {
    struct fixture *fixture = user;
    OWNED(map_clear) struct map seen = { 0 };
    for (const char *const *pair = fixture->files; pair && *pair; pair += 2) {
        const char *rest = text_after(*pair, path);
        if (!rest || *rest++ != '/')
            continue;
        char *name = arena_format(&fixture->arena, "%.*s", (int)strcspn(rest, "/"), rest);
        if (visit && !map_get(&seen, name))
            visit(context, name, strchr(rest, '/') ? RC_ENTRY_FOLDER : RC_ENTRY_FILE);
        map_put(&seen, name, name);
    }
    return seen.count ? 0 : -ENOENT;
}

static bool exists(void *user, const char *path) {
    const struct fixture *fixture = user;
    return value_of(fixture->files, path) || list_folder(user, path, NULL, NULL) == 0;
}

static int read_file(void *user, const char *path, struct buf *out, struct diag *diag) {
    const struct fixture *fixture = user;
    const char *text = value_of(fixture->files, path);
    if (!text)
        return diag_fail(diag, exists(user, path) ? -EISDIR : -ENOENT, "can't read %s", path);
    buf_add_text(out, text);
    return 0;
}

static int read_user_file(void *user, const char *path, struct buf *out) {
    struct diag ignored;
    return read_file(user, path, out, &ignored);
}

static void note_file(void *user, const char *path) {
    buf_format(&((struct fixture *)user)->loaded, "%s ", path);
}

static void note_action(void *user, const ActionDef *action) {
    struct buf *out = &((struct fixture *)user)->definitions;
    buf_add_text(out, action->vendor ? "vendor on " : "on ");
    rc_format_trigger(action, out);
    for (size_t i = 0; i < action->n_commands; i++) {
        buf_add_text(out, i ? ", " : ": ");
        rc_format_words(action->commands[i]->n_words, action->commands[i]->words, out);
    }
    buf_add_text(out, "; ");
}

static void note_service(void *user, const ServiceDef *service) {
    struct fixture *fixture = user;
    buf_format(&fixture->definitions, "service %s %s; ", service->name, service->argv[0]);
    fixture->service = message_copy(service, &fixture->arena);
}

static void note_finding(void *user, const struct rc_finding *finding) {
    struct fixture *fixture = user;
    buf_format(&fixture->messages, "%s: %s\n", finding->file, finding->text);
    if (finding->severity == RC_ERROR || !text_equal(finding->check, "no-user"))
        buf_format(finding->severity == RC_ERROR ? &fixture->errors : &fixture->warnings, "%u %s; ",
                   finding->line, finding->check);
}

struct rc_loader *fixture_loader(struct fixture *fixture) {
    struct rc_loader *loader = &fixture->loader;
    fixture->users.read = read_user_file;
    fixture->users.user = fixture;
    loader->files = (struct rc_files){ read_file, list_folder, exists, fixture };
    loader->properties = properties_of(fixture->properties);
    loader->users = &fixture->users;
    loader->user = fixture;
    loader->on_file = note_file;
    loader->on_action = note_action;
    loader->on_service = note_service;
    loader->on_finding = note_finding;
    return loader;
}

void fixture_parse(struct fixture *fixture, const char *text) {
    rc_load_text(fixture_loader(fixture), "/t.rc", span_of(text));
}

void fixture_clear(struct fixture *fixture) {
    buf_clear(&fixture->loaded);
    buf_clear(&fixture->definitions);
    buf_clear(&fixture->errors);
    buf_clear(&fixture->warnings);
    buf_clear(&fixture->messages);
    arena_clear(&fixture->arena);
}
