/* options.c: the table of service options, and what each puts into a definition. */
#include "base/number.h"
#include "rc/arguments.h"
#include "rc/script.h"
#include "rc/suggest.h"
#include <errno.h>
#include <fcntl.h>
#include <linux/input-event-codes.h>
#include <stdlib.h>
#include <strings.h>
#include <sys/socket.h>
#include <sys/un.h>

enum { DEFAULT_CRITICAL_WINDOW_MINUTES = 4 };

/* args are the words after the keyword, followed by NULL. */
typedef int option_fn(struct service_draft *draft, char *const args[], struct diag *diag);

struct option {
    struct rc_keyword keyword;
    option_fn *parse;
    size_t flag_offset; /* without parse: the field of ServiceDef that the option turns on */
};

/* In the order of their numbers. */
static const char *const capability_names[] = {
    "CHOWN",
    "DAC_OVERRIDE",
    "DAC_READ_SEARCH",
    "FOWNER",
    "FSETID",
    "KILL",
    "SETGID",
    "SETUID",
    "SETPCAP",
    "LINUX_IMMUTABLE",
    "NET_BIND_SERVICE",
    "NET_BROADCAST",
    "NET_ADMIN",
    "NET_RAW",
    "IPC_LOCK",
    "IPC_OWNER",
    "SYS_MODULE",
    "SYS_RAWIO",
    "SYS_CHROOT",
    "SYS_PTRACE",
    "SYS_PACCT",
    "SYS_ADMIN",
    "SYS_BOOT",
    "SYS_NICE",
    "SYS_RESOURCE",
    "SYS_TIME",
    "SYS_TTY_CONFIG",
    "MKNOD",
    "LEASE",
    "AUDIT_WRITE",
    "AUDIT_CONTROL",
    "SETFCAP",
    "MAC_OVERRIDE",
    "MAC_ADMIN",
    "SYSLOG",
    "WAKE_ALARM",
    "BLOCK_SUSPEND",
    "AUDIT_READ",
    "PERFMON",
    "BPF",
    "CHECKPOINT_RESTORE",
};

static const struct rc_loader *loader_of(const struct service_draft *draft) {
    return draft->script->load->loader;
}

static char *copy(struct service_draft *draft, const char *text) {
    return arena_copy(&draft->arena, text);
}

static void *copy_value(struct service_draft *draft, const void *value, size_t size) {
    return memcpy(arena_alloc(&draft->arena, size), value, size);
}

static Number *new_number(struct service_draft *draft, int64_t value) {
    Number number = NUMBER__INIT;
    number.value = value;
    return copy_value(draft, &number, sizeof(number));
}

/* The place of a word in a list, or the list's length. */
static size_t index_of(const char *word, const char *const list[], size_t len) {
    size_t index = 0;
    while (index < len && !text_equal(word, list[index]))
        index++;
    return index;
}

static int read_int(const char *text, int64_t min, int64_t max, int64_t *out, struct diag *diag) {
    if (parse_int(text, min, max, out) == 0)
        return 0;
    if (max >= INT32_MAX)
        return diag_fail(diag, -EINVAL, "want a whole number from %d up, got '%s'", (int)min, text);
    return diag_fail(diag, -EINVAL, "want %d to %d, got '%s'", (int)min, (int)max, text);
}

static int read_number(struct service_draft *draft, const char *text, int64_t min, int64_t max,
                       Number **out, struct diag *diag) {
    int64_t value = 0;
    int r = read_int(text, min, max, &value, diag);
    if (r == 0)
        *out = new_number(draft, value);
    return r;
}

static int read_id(struct service_draft *draft, const char *name, bool group, uint32_t *out,
                   struct diag *diag) {
    int r = (group ? users_find_group : users_find_user)(loader_of(draft)->users, name, out, diag);
    if (r == -ENOENT)
        draft->unknown_name = name;
    return r;
}

static int expand(struct service_draft *draft, const char *word, char **out, struct diag *diag) {
    const struct rc_loader *loader = loader_of(draft);
    OWNED(buf_clear) struct buf text = { 0 };
    int r = rc_expand(word, &loader->properties, loader->legacy, &text, diag);
    *out = copy(draft, r == 0 ? buf_text(&text) : "");
    return r;
}

static int claim_descriptor(struct service_draft *draft, const char *name, struct diag *diag) {
    char *key = arena_format(&draft->arena, "%s %s", draft->statement->words[0], name);
    if (map_get(&draft->descriptors, key))
        return diag_fail(diag, -EINVAL, "this service already has '%s'", name);
    map_put(&draft->descriptors, key, key);
    return 0;
}

static int unknown_capability(const char *name, struct diag *diag) {
    struct rc_suggestion suggestion = { .wrong = name };
    const char *bare = strncasecmp(name, "CAP_", 4) == 0 ? name + 4 : NULL;
    for (size_t i = 0; i < ARRAY_LEN(capability_names); i++) {
        if (bare && strcasecmp(bare, capability_names[i]) == 0)
            return diag_fail(diag, -EINVAL, "write '%s' without CAP_", name);
        rc_suggestion_offer(&suggestion, capability_names[i]);
    }
    diag_fail(diag, 0, "unknown capability '%s'", name);
    rc_suggestion_add(&suggestion, diag);
    return -EINVAL;
}

static int parse_capabilities(struct service_draft *draft, char *const args[], struct diag *diag) {
    draft->def.capabilities = new_number(draft, 0);
    for (; *args; args++) {
        size_t number = 0;
        while (number < ARRAY_LEN(capability_names) &&
               strcasecmp(*args, capability_names[number]) != 0)
            number++;
        if (number == ARRAY_LEN(capability_names))
            return unknown_capability(*args, diag);
        draft->def.capabilities->value |= INT64_C(1) << number;
    }
    return 0;
}

static int parse_capability(struct service_draft *draft, UNUSED char *const args[],
                            UNUSED struct diag *diag) {
    script_warn(draft->script, draft->statement->line, "no-effect",
                "'capability' has no effect in any release; the option is 'capabilities'");
    return 0;
}

static int parse_class(struct service_draft *draft, char *const args[], UNUSED struct diag *diag) {
    OWNED(map_clear) struct map seen = { 0 };
    draft->def.classes = NULL;
    draft->def.n_classes = 0;
    for (; *args; args++) {
        if (!map_get(&seen, *args))
            ARENA_PUSH(&draft->arena, draft->def.classes, draft->def.n_classes, copy(draft, *args));
        map_put(&seen, *args, *args);
    }
    return 0;
}

static int parse_console(struct service_draft *draft, char *const args[], struct diag *diag) {
    if (draft->def.stdio_to_kmsg)
        return diag_fail(diag, -EINVAL, "can't be combined with stdio_to_kmsg");
    draft->def.console = true;
    draft->def.console_path = args[0] ? arena_format(&draft->arena, "/dev/%s", args[0]) : "";
    return 0;
}

static int parse_critical(struct service_draft *draft, char *const args[], struct diag *diag) {
    int64_t window = DEFAULT_CRITICAL_WINDOW_MINUTES;
    const char *target = "";
    for (; *args; args++) {
        const char *window_word = text_after(*args, "window=");
        if ((!window_word && !text_after(*args, "target=")) ||
            strchr(*args, '=') != strrchr(*args, '='))
            return diag_fail(diag, -EINVAL, "want window=MINUTES or target=NAME, got '%s'", *args);
        if (!window_word) {
            target = text_after(*args, "target=");
            continue;
        }
        char *minutes;
        int r = expand(draft, window_word, &minutes, diag);
        if (r < 0 || text_equal(minutes, "off"))
            return r;
        r = read_int(minutes, 0, INT32_MAX, &window, diag);
        if (r < 0)
            return r;
    }
    draft->def.critical = true;
    draft->def.critical_window_minutes = (uint32_t)window;
    draft->def.critical_target = copy(draft, target);
    return 0;
}

static int parse_enter_namespace(struct service_draft *draft, char *const args[],
                                 struct diag *diag) {
    if (!text_equal(args[0], "net"))
        return diag_fail(diag, -EINVAL, "want net, got '%s'", args[0]);
    if (*draft->def.net_namespace_path)
        return diag_fail(diag, -EINVAL, "a service can enter only one network namespace");
    if (!*args[1])
        return diag_fail(diag, -EINVAL, "the path is empty");
    draft->def.net_namespace_path = copy(draft, args[1]);
    draft->def.new_mount_namespace = true;
    return 0;
}

static int parse_file(struct service_draft *draft, char *const args[], struct diag *diag) {
    static const char *const modes[] = { [O_RDONLY] = "r", [O_WRONLY] = "w", [O_RDWR] = "rw" };
    FileDef file = FILE_DEF__INIT;
    file.access = (int32_t)index_of(args[1], modes, ARRAY_LEN(modes));
    if (file.access == ARRAY_LEN(modes))
        return diag_fail(diag, -EINVAL, "want r, w or rw, got '%s'", args[1]);
    int r = expand(draft, args[0], &file.path, diag);
    if (r < 0)
        return r;
    if (file.path[0] != '/' || strstr(file.path, "../"))
        return diag_fail(diag, -EINVAL, "want an absolute path without '../', got '%s'", file.path);
    r = claim_descriptor(draft, file.path, diag);
    if (r == 0)
        ARENA_PUSH(&draft->arena, draft->def.files, draft->def.n_files,
                   copy_value(draft, &file, sizeof(file)));
    return r;
}

static int parse_group(struct service_draft *draft, char *const args[], struct diag *diag) {
    int r = read_id(draft, *args++, true, &draft->def.gid, diag);
    for (uint32_t gid = 0; r == 0 && *args && (r = read_id(draft, *args++, true, &gid, diag)) == 0;)
        ARENA_PUSH(&draft->arena, draft->def.extra_gids, draft->def.n_extra_gids, gid);
    return r;
}

static int parse_interface(struct service_draft *draft, char *const args[], struct diag *diag) {
    char *name = arena_format(&draft->arena, "%s/%s", args[0], args[1]);
    const char *owner = load_interface_owner(draft->script->load, name);
    if (owner && !draft->def.override)
        return diag_fail(
            diag, -EINVAL,
            "service '%s' already has %s; to replace it, put 'override' above this line", owner,
            name);
    ARENA_PUSH(&draft->arena, draft->def.interfaces, draft->def.n_interfaces, name);
    return 0;
}

static int parse_ioprio(struct service_draft *draft, char *const args[], struct diag *diag) {
    static const char *const classes[] = { "rt", "be", "idle" };
    size_t class = index_of(args[0], classes, ARRAY_LEN(classes));
    if (class == ARRAY_LEN(classes))
        return diag_fail(diag, -EINVAL, "want rt, be or idle, got '%s'", args[0]);
    int64_t level = 0;
    int r = read_int(args[1], 0, 7, &level, diag);
    if (r == 0) {
        draft->def.ioprio_class = (uint32_t)(class + 1);
        draft->def.ioprio_level = (uint32_t)level;
    }
    return r;
}

static int add_keycode(struct service_draft *draft, const char *text, struct diag *diag) {
    ServiceDef *def = &draft->def;
    int64_t code = 0;
    int r = read_int(text, 0, KEY_MAX, &code, diag);
    if (r < 0)
        return r;
    size_t at = 0;
    while (at < def->n_keycodes && def->keycodes[at] < code)
        at++;
    if (at < def->n_keycodes && def->keycodes[at] == code)
        return diag_fail(diag, -EINVAL, "key %s is named twice", text);
    ARENA_PUSH(&draft->arena, def->keycodes, def->n_keycodes, 0);
    memmove(def->keycodes + at + 1, def->keycodes + at,
            (def->n_keycodes - at - 1) * sizeof(*def->keycodes));
    def->keycodes[at] = (uint32_t)code;
    return 0;
}

static int parse_keycodes(struct service_draft *draft, char *const args[], struct diag *diag) {
    int r = 0;
    if (args[0][0] == '$' && !args[1]) {
        char *list;
        r = expand(draft, args[0], &list, diag);
        if (text_equal(list, "none"))
            return 0;
        while (r == 0 && list)
            r = add_keycode(draft, strsep(&list, ","), diag);
        return r;
    }
    while (r == 0 && *args)
        r = add_keycode(draft, *args++, diag);
    return r;
}

static int parse_memcg_limit(struct service_draft *draft, char *const args[], struct diag *diag) {
    return read_number(draft, args[0], 0, INT64_MAX, &draft->def.memcg_limit_bytes, diag);
}

static int parse_memcg_percent(struct service_draft *draft, char *const args[], struct diag *diag) {
    return read_number(draft, args[0], 0, INT32_MAX, &draft->def.memcg_limit_percent, diag);
}

static int parse_memcg_property(struct service_draft *draft, char *const args[],
                                UNUSED struct diag *diag) {
    draft->def.memcg_limit_property = copy(draft, args[0]);
    return 0;
}

static int parse_memcg_soft_limit(struct service_draft *draft, char *const args[],
                                  struct diag *diag) {
    return read_number(draft, args[0], 0, INT64_MAX, &draft->def.memcg_soft_limit_bytes, diag);
}

static int parse_memcg_swappiness(struct service_draft *draft, char *const args[],
                                  struct diag *diag) {
    int r = read_number(draft, args[0], 0, INT32_MAX, &draft->def.memcg_swappiness, diag);
    if (r == 0)
        script_warn(draft->script, draft->statement->line, "no-effect",
                    "memcg.swappiness has an effect only under cgroup v1");
    return r;
}

static int parse_namespace(struct service_draft *draft, char *const args[], struct diag *diag) {
    for (; *args; args++) {
        if (text_equal(*args, "pid"))
            draft->def.new_pid_namespace = true;
        else if (!text_equal(*args, "mnt"))
            return diag_fail(diag, -EINVAL, "want pid or mnt, got '%s'", *args);
        draft->def.new_mount_namespace = true;
    }
    return 0;
}

/* A wrong command is reported as it is in an action. */
static int parse_onrestart(struct service_draft *draft, UNUSED char *const args[],
                           UNUSED struct diag *diag) {
    struct rc_statement command = *draft->statement;
    command.words++;
    command.n_words--;
    if (script_check_command(draft->script, &command))
        ARENA_PUSH(&draft->arena, draft->def.onrestart, draft->def.n_onrestart,
                   command_from_statement(&command, &draft->arena));
    return 0;
}

static int parse_oom_score(struct service_draft *draft, char *const args[], struct diag *diag) {
    return read_number(draft, args[0], -1000, 1000, &draft->def.oom_score_adjust, diag);
}

static int parse_priority(struct service_draft *draft, char *const args[], struct diag *diag) {
    int64_t priority = 0;
    int r = read_int(args[0], -20, 19, &priority, diag);
    draft->def.priority = (int32_t)priority;
    return r;
}

static int parse_reboot_on_failure(struct service_draft *draft, char *const args[],
                                   struct diag *diag) {
    if (*draft->def.reboot_on_failure)
        return diag_fail(diag, -EINVAL, "a service can have only one");
    if (!text_after(args[0], "reboot") && !text_after(args[0], "shutdown"))
        return diag_fail(diag, -EINVAL, "want reboot[,TARGET] or shutdown[,REASON], got '%s'",
                         args[0]);
    draft->def.reboot_on_failure = copy(draft, args[0]);
    return 0;
}

static int parse_restart_period(struct service_draft *draft, char *const args[],
                                struct diag *diag) {
    return read_number(draft, args[0], 0, INT32_MAX, &draft->def.restart_period_s, diag);
}

static int parse_rlimit(struct service_draft *draft, UNUSED char *const args[], struct diag *diag) {
    ResourceLimit limit;
    int r = rc_parse_rlimit(draft->statement->words, &limit, diag);
    if (r == 0)
        ARENA_PUSH(&draft->arena, draft->def.rlimits, draft->def.n_rlimits,
                   copy_value(draft, &limit, sizeof(limit)));
    return r;
}

static int parse_seclabel(struct service_draft *draft, char *const args[], struct diag *diag) {
    if (!*args[0])
        return diag_fail(diag, -EINVAL, "the context is empty");
    draft->def.seclabel = copy(draft, args[0]);
    return 0;
}

static int parse_setenv(struct service_draft *draft, char *const args[], struct diag *diag) {
    int r = rc_check_variable_name(args[0], diag);
    if (r < 0)
        return r;
    Variable variable = VARIABLE__INIT;
    variable.name = copy(draft, args[0]);
    variable.value = copy(draft, args[1]);
    ARENA_PUSH(&draft->arena, draft->def.environment, draft->def.n_environment,
               copy_value(draft, &variable, sizeof(variable)));
    return 0;
}

static int parse_shutdown(struct service_draft *draft, char *const args[], struct diag *diag) {
    if (!text_equal(args[0], "critical"))
        return diag_fail(diag, -EINVAL, "want critical, got '%s'", args[0]);
    draft->def.shutdown_critical = true;
    return 0;
}

static int read_socket_type(char *text, SocketDef *socket, struct diag *diag) {
    static const char *const names[] = { "stream", "dgram", "seqpacket" };
    static const int32_t types[] = { SOCK_STREAM, SOCK_DGRAM, SOCK_SEQPACKET };
    const char *word = strsep(&text, "+");
    size_t index = index_of(word, names, ARRAY_LEN(names));
    if (index == ARRAY_LEN(names))
        return diag_fail(diag, -EINVAL, "want stream, dgram or seqpacket, got '%s'", word);
    socket->type = types[index];
    while ((word = strsep(&text, "+"))) {
        if (text_equal(word, "passcred"))
            socket->passcred = true;
        else if (text_equal(word, "listen"))
            socket->listen = true;
        else
            return diag_fail(diag, -EINVAL, "want +passcred or +listen, got '+%s'", word);
    }
    return 0;
}

static int parse_socket(struct service_draft *draft, char *const args[], struct diag *diag) {
    enum { NAME_LIMIT = sizeof(((struct sockaddr_un *)0)->sun_path) - sizeof("/dev/socket/") };
    size_t n_args = draft->statement->n_words - 1;
    bool short_form = n_args == 2; /* NAME MODE, from the first releases */
    if (!*args[0] || strlen(args[0]) > NAME_LIMIT)
        return diag_fail(diag, -EINVAL, "want a name of 1 to %d bytes", NAME_LIMIT);
    SocketDef socket = SOCKET_DEF__INIT;
    socket.name = copy(draft, args[0]);
    int r = read_socket_type(copy(draft, short_form ? "stream" : args[1]), &socket, diag);
    if (r == 0)
        r = rc_parse_mode(args[short_form ? 1 : 2], &socket.mode, diag);
    if (r == 0 && n_args > 3)
        r = read_id(draft, args[3], false, &socket.uid, diag);
    if (r == 0 && n_args > 4)
        r = read_id(draft, args[4], true, &socket.gid, diag);
    if (n_args > 5)
        socket.label = copy(draft, args[5]);
    if (r == 0)
        r = claim_descriptor(draft, socket.name, diag);
    if (r == 0)
        ARENA_PUSH(&draft->arena, draft->def.sockets, draft->def.n_sockets,
                   copy_value(draft, &socket, sizeof(socket)));
    return r;
}

static int parse_stdio_to_kmsg(struct service_draft *draft, UNUSED char *const args[],
                               struct diag *diag) {
    if (draft->def.console)
        return diag_fail(diag, -EINVAL, "can't be combined with console");
    draft->def.stdio_to_kmsg = true;
    return 0;
}

static void add_profile(struct service_draft *draft, const char *name) {
    ARENA_PUSH(&draft->arena, draft->def.task_profiles, draft->def.n_task_profiles,
               copy(draft, name));
}

static int parse_task_profiles(struct service_draft *draft, char *const args[],
                               UNUSED struct diag *diag) {
    while (*args)
        add_profile(draft, *args++);
    return 0;
}

static int parse_timeout_period(struct service_draft *draft, char *const args[],
                                struct diag *diag) {
    int64_t seconds = draft->def.timeout_period_s;
    int r = read_int(args[0], 1, INT32_MAX, &seconds, diag);
    draft->def.timeout_period_s = (uint32_t)seconds;
    return r;
}

static int parse_user(struct service_draft *draft, char *const args[], struct diag *diag) {
    draft->has_user = true;
    return read_id(draft, args[0], false, &draft->def.uid, diag);
}

static int parse_writepid(struct service_draft *draft, char *const args[],
                          UNUSED struct diag *diag) {
    static const char *const paths[] = { "/dev/cpuset/camera-daemon/tasks",
                                         "/dev/cpuset/foreground/tasks",
                                         "/dev/cpuset/system-background/tasks",
                                         "/dev/blkio/background/tasks" };
    static const char *const profiles[] = { "CameraServiceCapacity", "ProcessCapacityHigh",
                                            "ServiceCapacityLow", "LowIoPriority" };
    draft->def.writepid = NULL;
    draft->def.n_writepid = 0;
    for (; *args; args++) {
        size_t index = index_of(*args, paths, ARRAY_LEN(paths));
        /* Trees of the legacy dialect are older than task profiles. */
        if (index < ARRAY_LEN(paths) && !draft->def.legacy)
            add_profile(draft, profiles[index]);
        else
            ARENA_PUSH(&draft->arena, draft->def.writepid, draft->def.n_writepid,
                       copy(draft, *args));
    }
    return 0;
}

#define SETS(field) NULL, offsetof(ServiceDef, field)

/* Sorted by name. */
static const struct option options[] = {
    { { "capabilities", 0, RC_ANY_COUNT, RC_GUARDS_SERVICE }, parse_capabilities, 0 },
    { { "capability", 0, RC_ANY_COUNT, RC_LEGACY }, parse_capability, 0 },
    { { "class", 1, RC_ANY_COUNT, 0 }, parse_class, 0 },
    { { "console", 0, 1, 0 }, parse_console, 0 },
    { { "critical", 0, 2, 0 }, parse_critical, 0 },
    { { "disabled", 0, 0, 0 }, SETS(disabled) },
    { { "enter_namespace", 2, 2, 0 }, parse_enter_namespace, 0 },
    { { "file", 2, 2, 0 }, parse_file, 0 },
    { { "gentle_kill", 0, 0, 0 }, SETS(gentle_kill) },
    { { "group", 1, 33, RC_GUARDS_SERVICE }, parse_group, 0 },
    { { "interface", 2, 2, 0 }, parse_interface, 0 },
    { { "ioprio", 2, 2, 0 }, parse_ioprio, 0 },
    { { "keycodes", 1, RC_ANY_COUNT, 0 }, parse_keycodes, 0 },
    { { "memcg.limit_in_bytes", 1, 1, 0 }, parse_memcg_limit, 0 },
    { { "memcg.limit_percent", 1, 1, 0 }, parse_memcg_percent, 0 },
    { { "memcg.limit_property", 1, 1, 0 }, parse_memcg_property, 0 },
    { { "memcg.soft_limit_in_bytes", 1, 1, 0 }, parse_memcg_soft_limit, 0 },
    { { "memcg.swappiness", 1, 1, 0 }, parse_memcg_swappiness, 0 },
    { { "namespace", 1, 2, 0 }, parse_namespace, 0 },
    { { "oneshot", 0, 0, 0 }, SETS(oneshot) },
    { { "onrestart", 1, RC_ANY_COUNT, 0 }, parse_onrestart, 0 },
    { { "oom_score_adjust", 1, 1, 0 }, parse_oom_score, 0 },
    { { "override", 0, 0, 0 }, SETS(override) },
    { { "priority", 1, 1, 0 }, parse_priority, 0 },
    { { "reboot_on_failure", 1, 1, 0 }, parse_reboot_on_failure, 0 },
    { { "restart_period", 1, 1, 0 }, parse_restart_period, 0 },
    { { "rlimit", 3, 3, 0 }, parse_rlimit, 0 },
    { { "seclabel", 1, 1, RC_GUARDS_SERVICE }, parse_seclabel, 0 },
    { { "setenv", 2, 2, 0 }, parse_setenv, 0 },
    { { "shared_kallsyms", 0, 0, 0 }, SETS(shared_kallsyms) },
    { { "shutdown", 1, 1, 0 }, parse_shutdown, 0 },
    { { "sigstop", 0, 0, 0 }, SETS(sigstop) },
    { { "socket", 2, 6, 0 }, parse_socket, 0 },
    { { "stdio_to_kmsg", 0, 0, 0 }, parse_stdio_to_kmsg, 0 },
    { { "task_profiles", 1, RC_ANY_COUNT, 0 }, parse_task_profiles, 0 },
    { { "timeout_period", 1, 1, 0 }, parse_timeout_period, 0 },
    { { "updatable", 0, 0, 0 }, SETS(updatable) },
    { { "user", 1, 1, RC_GUARDS_SERVICE }, parse_user, 0 },
    { { "writepid", 1, RC_ANY_COUNT, 0 }, parse_writepid, 0 },
};

static int compare_with_option(const void *name, const void *row) {
    return strcmp(name, ((const struct option *)row)->keyword.name);
}

const struct rc_keyword *rc_option_find(const char *name) {
    return bsearch(name, options, ARRAY_LEN(options), sizeof(options[0]), compare_with_option);
}

const struct rc_keyword *rc_option_at(size_t index) {
    return index < ARRAY_LEN(options) ? &options[index].keyword : NULL;
}

int option_apply(const struct rc_keyword *option, struct service_draft *draft, struct diag *diag) {
    const struct option *row = (const struct option *)option;
    if (row->parse)
        return row->parse(draft, draft->statement->words + 1, diag);
    const protobuf_c_boolean on = true;
    memcpy((char *)&draft->def + row->flag_offset, &on, sizeof(on));
    return 0;
}
