#include "rc/arguments.h"
#include "base/clock.h"
#include "base/lines.h"
#include "base/number.h"
#include <errno.h>
#include <strings.h>

enum { EXEC_EXTRA_GROUPS = 31, DEFAULT_WAIT_SECONDS = 5 };

/* In the order of their numbers. */
static const char *const resources[] = { "cpu",      "fsize", "data",   "stack",
                                         "core",     "rss",   "nproc",  "nofile",
                                         "memlock",  "as",    "locks",  "sigpending",
                                         "msgqueue", "nice",  "rtprio", "rttime" };

/* The words between the keyword and "--": label, user, group and extra groups. */
static int parse_exec_identity(size_t n_words, char *const words[], const struct users *users,
                               struct arena *arena, ServiceDef *def, struct diag *diag) {
    if (n_words > 3 + EXEC_EXTRA_GROUPS)
        return diag_fail(diag, -EINVAL, "more than %d extra groups", EXEC_EXTRA_GROUPS);
    if (n_words > 0 && !text_equal(words[0], "-"))
        def->seclabel = words[0];
    int r = n_words > 1 ? users_find_user(users, words[1], &def->uid, diag) : 0;
    if (r == 0 && n_words > 2)
        r = users_find_group(users, words[2], &def->gid, diag);
    for (size_t i = 3; r == 0 && i < n_words; i++) {
        uint32_t gid = 0;
        r = users_find_group(users, words[i], &gid, diag);
        ARENA_PUSH(arena, def->extra_gids, def->n_extra_gids, gid);
    }
    return r;
}

int rc_parse_exec(size_t argc, char *const argv[], const struct users *users, struct arena *arena,
                  ServiceDef *out, struct diag *diag) {
    size_t divider = 1;
    while (divider < argc && !text_equal(argv[divider], "--"))
        divider++;
    size_t program = divider < argc ? divider + 1 : 1;
    if (program == argc)
        return diag_fail(diag, -EINVAL, "no program after '--'");
    ServiceDef def = SERVICE_DEF__INIT;
    int r =
        divider < argc ? parse_exec_identity(divider - 1, argv + 1, users, arena, &def, diag) : 0;
    if (r < 0)
        return r;
    for (size_t i = program; i < argc; i++)
        ARENA_PUSH(arena, def.argv, def.n_argv, argv[i]);
    ARENA_PUSH(arena, def.classes, def.n_classes, arena_copy(arena, "default"));
    def.oneshot = true;
    *out = def;
    return 0;
}

static int parse_resource(const char *text, uint32_t *out, struct diag *diag) {
    int64_t number;
    if (parse_int(text, 0, ARRAY_LEN(resources) - 1, &number) == 0) {
        *out = (uint32_t)number;
        return 0;
    }
    const char *name = text_after(text, "RLIMIT_");
    if (!name && !(name = text_after(text, "RLIM_")))
        name = text;
    if (strcasecmp(name, "rtio") == 0) /* Android's documents use this for rtprio */
        name = "rtprio";
    for (uint32_t i = 0; i < ARRAY_LEN(resources); i++) {
        if (strcasecmp(name, resources[i]) == 0) {
            *out = i;
            return 0;
        }
    }
    return diag_fail(diag, -EINVAL, "unknown resource '%s'", text);
}

static int parse_limit(const char *text, uint64_t *out, struct diag *diag) {
    if (text_equal(text, "unlimited") || text_equal(text, "-1"))
        *out = UINT64_MAX;
    else if (parse_uint(text, UINT64_MAX, out) < 0)
        return diag_fail(diag, -EINVAL, "want a limit of 0 or more, or unlimited, got '%s'", text);
    return 0;
}

int rc_parse_rlimit(char *const argv[], ResourceLimit *out, struct diag *diag) {
    ResourceLimit limit = RESOURCE_LIMIT__INIT;
    int r = parse_resource(argv[1], &limit.resource, diag);
    if (r == 0)
        r = parse_limit(argv[2], &limit.soft, diag);
    if (r == 0)
        r = parse_limit(argv[3], &limit.hard, diag);
    if (r == 0)
        *out = limit;
    return r;
}

int rc_parse_mode(const char *text, uint32_t *out, struct diag *diag) {
    if (parse_octal(text, 07777, out) < 0)
        return diag_fail(diag, -EINVAL, "want an octal mode up to 7777, got '%s'", text);
    return 0;
}

int rc_parse_chown(size_t argc, char *const argv[], const struct users *users, struct rc_chown *out,
                   struct diag *diag) {
    struct rc_chown change = { .path = argv[argc - 1], .gid = RC_KEEP_ID };
    int r = users_find_user(users, argv[1], &change.uid, diag);
    if (r == 0 && argc == 4)
        r = users_find_group(users, argv[2], &change.gid, diag);
    if (r == 0)
        *out = change;
    return r;
}

static char *without_extra_slashes(const char *path, struct arena *arena) {
    char *clean = arena_alloc(arena, strlen(path) + 1), *end = clean;
    for (const char *at = path; *at; at++)
        if (*at != '/' || (at[1] != '/' && (at[1] || end == clean)))
            *end++ = *at;
    return clean;
}

static int parse_mkdir_options(size_t n_options, char *const options[], struct rc_mkdir *folder,
                               struct diag *diag) {
    static const char *const actions[] = {
        [RC_ENCRYPTION_NONE] = "None",
        [RC_ENCRYPTION_REQUIRE] = "Require",
        [RC_ENCRYPTION_ATTEMPT] = "Attempt",
        [RC_ENCRYPTION_DELETE_IF_NECESSARY] = "DeleteIfNecessary",
    };
    const char *action = NULL, *key = NULL;
    for (size_t i = 0; i < n_options; i++) {
        if (!action && text_after(options[i], "encryption="))
            action = text_after(options[i], "encryption=");
        else if (!key && text_after(options[i], "key="))
            key = text_after(options[i], "key=");
        else
            return diag_fail(diag, -EINVAL, "want encryption= or key=, each once, got '%s'",
                             options[i]);
    }
    if (action) {
        size_t found = 0;
        while (found < ARRAY_LEN(actions) && !text_equal(action, actions[found]))
            found++;
        if (found == ARRAY_LEN(actions))
            return diag_fail(
                diag, -EINVAL,
                "want encryption=None, Require, Attempt or DeleteIfNecessary, got '%s'", action);
        folder->encryption = (enum rc_encryption)found;
    }
    folder->per_boot_key = key && text_equal(key, "per_boot_ref");
    if (key && !folder->per_boot_key && !text_equal(key, "ref"))
        return diag_fail(diag, -EINVAL, "want key=ref or key=per_boot_ref, got '%s'", key);
    if (key && folder->encryption == RC_ENCRYPTION_NONE)
        return diag_fail(diag, -EINVAL, "key= needs an encryption= other than None");
    return 0;
}

int rc_parse_mkdir(size_t argc, char *const argv[], const struct users *users, struct arena *arena,
                   struct rc_mkdir *out, struct diag *diag) {
    struct rc_mkdir folder = { .path = without_extra_slashes(argv[1], arena),
                               .mode = 0755,
                               .mode_given = argc > 2,
                               .uid = RC_KEEP_ID,
                               .gid = RC_KEEP_ID };
    const char *in_data = text_after(folder.path, "/data/");
    if (in_data && !strchr(in_data, '/'))
        folder.encryption = RC_ENCRYPTION_REQUIRE;
    int r = argc > 2 ? rc_parse_mode(argv[2], &folder.mode, diag) : 0;
    if (r == 0 && argc > 3)
        r = users_find_user(users, argv[3], &folder.uid, diag);
    if (r == 0 && argc > 4)
        r = users_find_group(users, argv[4], &folder.gid, diag);
    if (r == 0 && argc > 5)
        r = parse_mkdir_options(argc - 5, argv + 5, &folder, diag);
    if (r == 0)
        *out = folder;
    return r;
}

int rc_parse_restorecon(size_t argc, char *const argv[], struct rc_restorecon *out,
                        struct diag *diag) {
    struct rc_restorecon job = { .recursive = text_equal(argv[0], "restorecon_recursive") };
    for (size_t i = 1; i < argc; i++) {
        const char *flag = text_after(argv[i], "--");
        if (!flag)
            job.n_paths++;
        else if (job.n_paths)
            return diag_fail(diag, -EINVAL, "%s must come before the paths", argv[i]);
        else if (text_equal(flag, "recursive"))
            job.recursive = true;
        else if (text_equal(flag, "skip-ce"))
            job.skip_ce = true;
        else if (text_equal(flag, "cross-filesystems"))
            job.cross_filesystems = true;
        else if (text_equal(flag, "force"))
            job.force = true;
        else if (text_equal(flag, "data-data"))
            job.data_data = true;
        else
            return diag_fail(diag, -EINVAL, "unknown flag '%s'", argv[i]);
    }
    job.paths = argv + argc - job.n_paths;
    *out = job;
    return 0;
}

int rc_parse_loglevel(const char *text, uint32_t *out, struct diag *diag) {
    int64_t level;
    if (parse_int(text, 0, 7, &level) < 0)
        return diag_fail(diag, -EINVAL, "want a level from 0 to 7, got '%s'", text);
    *out = (uint32_t)level;
    return 0;
}

int rc_parse_sysclktz(const char *text, int *minutes_west, struct diag *diag) {
    int64_t minutes;
    if (parse_int(text, INT32_MIN, INT32_MAX, &minutes) < 0)
        return diag_fail(diag, -EINVAL, "want minutes west of GMT, got '%s'", text);
    *minutes_west = (int)minutes;
    return 0;
}

int rc_parse_wait(size_t argc, char *const argv[], uint64_t *timeout, struct diag *diag) {
    if (argc < 3)
        *timeout = DEFAULT_WAIT_SECONDS * NS_PER_S;
    else if (parse_seconds(argv[2], timeout) < 0)
        return diag_fail(diag, -EINVAL, "want a timeout in seconds, got '%s'", argv[2]);
    return 0;
}

int rc_parse_flag(size_t argc, char *const argv[], bool *flagged, struct diag *diag) {
    const char *flag = text_equal(argv[0], "restart")         ? "--only-if-running"
                       : text_equal(argv[0], "class_restart") ? "--only-enabled"
                                                              : "--bootstrap";
    bool present = argc > (text_equal(flag, "--bootstrap") ? 1U : 2U);
    if (present && !text_equal(argv[1], flag))
        return diag_fail(diag, -EINVAL, "want %s, got '%s'", flag, argv[1]);
    *flagged = present;
    return 0;
}

int rc_check_setprop_name(const char *name, struct diag *diag) {
    if (text_after(name, "ctl."))
        return diag_fail(diag, -EINVAL, "a script can't set %s: use start, stop or restart", name);
    if (text_equal(name, "selinux.restorecon_recursive"))
        return diag_fail(diag, -EINVAL, "a script can't set %s: use restorecon_recursive", name);
    return 0;
}

int rc_check_variable_name(const char *name, struct diag *diag) {
    if (!*name || strchr(name, '='))
        return diag_fail(diag, -EINVAL, "'%s' can't name a variable", name);
    return 0;
}

int rc_parse_exports(const char *path, struct span text,
                     void (*visit)(void *user, const char *name, const char *value), void *user,
                     struct diag *diag) {
    OWNED(buf_clear) struct buf copy = { 0 };
    buf_add(&copy, text.data, text.len);
    if (strlen(buf_text(&copy)) != text.len)
        return diag_fail(diag, -EILSEQ, "%s holds a NUL byte; is it UTF-16?", path);
    char *rest = copy.data ? lines_begin(copy.data) : NULL;
    for (unsigned number = 1; rest; number++) {
        char *line = lines_cut(&rest), *position = NULL, *words[4];
        for (size_t i = 0; i < ARRAY_LEN(words); i++)
            words[i] = strtok_r(i ? NULL : line, " \t\r", &position);
        if (!words[0])
            continue;
        if (!text_equal(words[0], "export") || !words[1] || words[3] ||
            rc_check_variable_name(words[1], diag) < 0)
            return diag_fail(diag, -EINVAL, "%s:%u: want 'export NAME VALUE'", path, number);
        /* Android's generator writes "export NAME " for an empty list. */
        visit(user, words[1], words[2] ? words[2] : "");
    }
    return 0;
}
