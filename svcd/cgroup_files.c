#include "cgroup_files.h"
#include "base/buf.h"
#include "base/lines.h"
#include "base/number.h"
#include <ctype.h>
#include <errno.h>
#include <jansson.h>

enum { DEFAULT_MODE = 0755, MOST_PROFILES_VISITED = 256 };

/* An aggregate has members in place of actions. */
struct profile {
    struct profile_action *actions;
    const char **members;
    size_t n_actions, n_members;
};

/* The file that is being added. */
struct source {
    const char *path;
    struct diag *diag;
    int error;
};

PRINTF_LIKE(2, 3) static void note_mistake(struct source *source, const char *format, ...) {
    if (source->error)
        return;
    OWNED(buf_clear) struct buf text = { 0 };
    va_list args;
    va_start(args, format);
    buf_vformat(&text, format, args);
    va_end(args);
    source->error = diag_fail(source->diag, -EINVAL, "%s: %s", source->path, buf_text(&text));
}

static void json_drop(json_t **json) {
    json_decref(*json);
}

/* Android's JSON reader allows comments, and a comma at a list's end. Lines keep their numbers. */
static void blank_extensions(char *at, const char *end) {
    for (char *comma = NULL; at < end;) {
        if (*at == '"') {
            comma = NULL;
            for (at++; at < end && *at != '"'; at++)
                at += *at == '\\' && at + 1 < end;
            at += at < end;
        } else if (at[0] == '/' && (at[1] == '/' || at[1] == '*')) {
            const char *close = at[1] == '/' ? strchr(at, '\n') : strstr(at + 2, "*/");
            for (close = !close ? end : close + (*close == '*' ? 2 : 0); at < close; at++)
                *at = *at == '\n' ? '\n' : ' ';
        } else {
            if (comma && (*at == ']' || *at == '}'))
                *comma = ' ';
            if (!isspace((unsigned char)*at))
                comma = *at == ',' ? at : NULL;
            at++;
        }
    }
}

static json_t *parse_object(const char *path, struct span text, struct diag *diag) {
    OWNED(buf_clear) struct buf copy = { 0 };
    buf_add_text(&copy, " ");
    size_t bom = bom_len(text);
    if (text.len)
        buf_add(&copy, text.data + bom, text.len - bom);
    if (memchr(copy.data, 0, copy.len)) {
        diag_fail(diag, 0, "%s:1: it holds NUL bytes, as UTF-16 does: save it as UTF-8", path);
        return NULL;
    }
    blank_extensions(copy.data, copy.data + copy.len);
    json_error_t error;
    json_t *root = json_loadb(copy.data, copy.len, 0, &error);
    if (json_is_object(root))
        return root;
    diag_fail(diag, 0, "%s:%d: %s", path, root ? 1 : error.line,
              root ? "want a JSON object" : error.text);
    json_decref(root);
    return NULL;
}

/* Empty if it is absent. Numbers and booleans count as their text. */
static const char *text_of(struct cgroup_files *files, const json_t *object, const char *key) {
    const json_t *value = json_object_get(object, key);
    if (json_is_integer(value))
        return arena_format(&files->arena, "%lld", (long long)json_integer_value(value));
    if (json_is_boolean(value))
        return json_is_true(value) ? "true" : "false";
    return json_is_string(value) ? arena_copy(&files->arena, json_string_value(value)) : "";
}

static json_t *list_of(struct source *source, const json_t *object, const char *key) {
    json_t *list = json_object_get(object, key);
    if (list && !json_is_array(list) && !json_is_null(list))
        note_mistake(source, "\"%s\" must be a list", key);
    return list;
}

static bool has_text(struct source *source, const char *list, size_t index, const json_t *entry,
                     const char *key) {
    bool found = json_string_length(json_object_get(entry, key)) > 0;
    if (!found)
        note_mistake(source, "entry %zu of \"%s\" has no \"%s\"", index + 1, list, key);
    return found;
}

const struct controller *cgroup_files_controller(const struct cgroup_files *files,
                                                 const char *name) {
    for (size_t i = 0; i < files->n_controllers; i++)
        if (text_equal(files->controllers[i].name, name))
            return &files->controllers[i];
    return NULL;
}

static void add_controller(struct cgroup_files *files, struct source *source, const json_t *json,
                           const char *name, const char *path, bool is_v2) {
    struct controller controller = {
        .name = name,
        .path = path,
        .user = text_of(files, json, "UID"),
        .group = text_of(files, json, "GID"),
        .mode = DEFAULT_MODE,
        .is_v2 = is_v2,
        .needs_activation = text_is_true(text_of(files, json, "NeedsActivation")),
        .optional = text_is_true(text_of(files, json, "Optional")),
    };
    uint64_t depth = UINT32_MAX;
    const char *text = text_of(files, json, "Mode");
    if (*text && parse_octal(text, 07777, &controller.mode) < 0)
        note_mistake(source, "the Mode of %s must be octal, not '%s'", name, text);
    text = text_of(files, json, "MaxActivationDepth");
    if (*text && parse_uint(text, UINT32_MAX, &depth) < 0)
        note_mistake(source, "the MaxActivationDepth of %s must be a count, not '%s'", name, text);
    controller.activation_depth = (uint32_t)depth;
    struct controller *earlier = (struct controller *)cgroup_files_controller(files, name);
    if (earlier)
        *earlier = controller;
    else
        ARENA_PUSH(&files->arena, files->controllers, files->n_controllers, controller);
}

int cgroup_files_add_cgroups(struct cgroup_files *files, const char *path, struct span text,
                             struct diag *diag) {
    OWNED(json_drop) json_t *root = parse_object(path, text, diag);
    if (!root)
        return -EINVAL;
    struct source source = { path, diag, 0 };
    size_t index;
    json_t *entry, *v2 = json_object_get(root, "Cgroups2");
    json_array_foreach(list_of(&source, root, "Cgroups"), index, entry) {
        if (has_text(&source, "Cgroups", index, entry, "Controller") &&
            has_text(&source, "Cgroups", index, entry, "Path"))
            add_controller(files, &source, entry, text_of(files, entry, "Controller"),
                           text_of(files, entry, "Path"), false);
    }
    if (v2 && !json_is_object(v2))
        note_mistake(&source, "\"Cgroups2\" must be an object");
    if (*text_of(files, v2, "Path"))
        add_controller(files, &source, v2, CGROUP2_CONTROLLER, text_of(files, v2, "Path"), true);
    const struct controller *hierarchy = cgroup_files_controller(files, CGROUP2_CONTROLLER);
    const char *mount = hierarchy ? hierarchy->path : "/sys/fs/cgroup";
    json_array_foreach(list_of(&source, v2, "Controllers"), index, entry) {
        const char *folder =
            arena_format(&files->arena, "%s/%s", mount, text_of(files, entry, "Path"));
        if (has_text(&source, "Controllers", index, entry, "Controller"))
            add_controller(files, &source, entry, text_of(files, entry, "Controller"), folder,
                           true);
    }
    return source.error;
}

static struct profile_action parse_action(struct cgroup_files *files, const json_t *json) {
    static const struct {
        const char *name, *target, *other_target, *value, *other_value;
    } forms[] = {
        [ACTION_JOIN_CGROUP] = { "JoinCgroup", "Controller", "", "Path", "" },
        [ACTION_SET_ATTRIBUTE] = { "SetAttribute", "Name", "", "Value", "" },
        [ACTION_WRITE_FILE] = { "WriteFile", "ProcFilePath", "FilePath", "Value", "" },
        [ACTION_TIMER_SLACK] = { "SetTimerSlack", "Slack", "", "Slack", "" },
        [ACTION_SCHEDULER] = { "SetSchedulerPolicy", "Policy", "", "Priority", "Nice" },
    };
    const char *name = text_of(files, json, "Name");
    const json_t *params = json_object_get(json, "Params");
    size_t kind = 0;
    while (kind < ARRAY_LEN(forms) && !text_equal(name, forms[kind].name))
        kind++;
    struct profile_action action = { .kind = ACTION_UNUSABLE, .target = "" };
    if (kind == ARRAY_LEN(forms)) {
        action.value = arena_format(&files->arena, "unknown action '%s'", name);
        return action;
    }
    if (!*(action.target = text_of(files, params, forms[kind].target)) &&
        !*(action.target = text_of(files, params, forms[kind].other_target))) {
        action.value = arena_format(&files->arena, "%s lacks a parameter", name);
        return action;
    }
    if (!*(action.value = text_of(files, params, forms[kind].value)))
        action.value = text_of(files, params, forms[kind].other_value);
    action.kind = (enum action_kind)kind;
    action.optional = text_is_true(text_of(files, params, "Optional"));
    action.quiet = text_equal(text_of(files, params, "LogFailures"), "false");
    return action;
}

static void add_profile(struct cgroup_files *files, struct source *source, const json_t *json) {
    struct profile *profile = arena_alloc(&files->arena, sizeof(*profile));
    size_t index;
    json_t *entry;
    json_array_foreach(list_of(source, json, "Actions"), index, entry) {
        struct profile_action action = parse_action(files, entry);
        ARENA_PUSH(&files->arena, profile->actions, profile->n_actions, action);
    }
    map_put(&files->profiles, text_of(files, json, "Name"), profile);
}

static void add_aggregate(struct cgroup_files *files, struct source *source, const json_t *json) {
    struct profile *profile = arena_alloc(&files->arena, sizeof(*profile));
    const char *name = text_of(files, json, "Name");
    size_t index;
    json_t *entry;
    json_array_foreach(list_of(source, json, "Profiles"), index, entry) {
        const char *member =
            arena_copy(&files->arena, json_is_string(entry) ? json_string_value(entry) : "");
        if (text_equal(member, name) || !map_get(&files->profiles, member)) {
            if (map_get(&files->profiles, name)) {
                note_mistake(source, "%s stays as it was, since '%s' is not defined before it",
                             name, member);
                return;
            }
            const char *why =
                arena_format(&files->arena, "'%s' is not defined before the aggregate", member);
            profile->n_members = 0;
            ARENA_PUSH(&files->arena, profile->actions, profile->n_actions,
                       (struct profile_action){ ACTION_UNUSABLE, "", why, false, false });
            break;
        }
        ARENA_PUSH(&files->arena, profile->members, profile->n_members, member);
    }
    map_put(&files->profiles, name, profile);
}

int cgroup_files_add_profiles(struct cgroup_files *files, const char *path, struct span text,
                              struct diag *diag) {
    OWNED(json_drop) json_t *root = parse_object(path, text, diag);
    if (!root)
        return -EINVAL;
    struct source source = { path, diag, 0 };
    size_t index;
    json_t *entry;
    json_array_foreach(list_of(&source, root, "Attributes"), index, entry) {
        struct attribute *attribute = arena_alloc(&files->arena, sizeof(*attribute));
        *attribute = (struct attribute){ .controller = text_of(files, entry, "Controller"),
                                         .file = text_of(files, entry, "File"),
                                         .file_v2 = text_of(files, entry, "FileV2") };
        if (has_text(&source, "Attributes", index, entry, "Name") &&
            has_text(&source, "Attributes", index, entry, "File"))
            map_put(&files->attributes, text_of(files, entry, "Name"), attribute);
    }
    json_array_foreach(list_of(&source, root, "Profiles"), index, entry) {
        if (has_text(&source, "Profiles", index, entry, "Name"))
            add_profile(files, &source, entry);
    }
    json_array_foreach(list_of(&source, root, "AggregateProfiles"), index, entry) {
        if (has_text(&source, "AggregateProfiles", index, entry, "Name"))
            add_aggregate(files, &source, entry);
    }
    return source.error;
}

void cgroup_files_clear(struct cgroup_files *files) {
    map_clear(&files->attributes);
    map_clear(&files->profiles);
    arena_clear(&files->arena);
    *files = (struct cgroup_files){ 0 };
}

struct walk {
    const struct cgroup_files *files;
    void (*visit)(void *user, const char *profile, const struct profile_action *actions,
                  size_t count);
    void *user;
    unsigned visited;
};

static int walk_profile(struct walk *walk, const char *name) {
    const struct profile *profile = map_get(&walk->files->profiles, name);
    if (!profile)
        return -ENOENT;
    if (++walk->visited > MOST_PROFILES_VISITED)
        return -ELOOP;
    if (profile->n_actions)
        walk->visit(walk->user, name, profile->actions, profile->n_actions);
    int r = 0;
    for (size_t i = 0; i < profile->n_members && r == 0; i++)
        r = walk_profile(walk, profile->members[i]);
    return r;
}

int cgroup_files_visit(const struct cgroup_files *files, const char *name,
                       void (*visit)(void *user, const char *profile,
                                     const struct profile_action *actions, size_t count),
                       void *user) {
    return walk_profile(&(struct walk){ files, visit, user, 0 }, name);
}
