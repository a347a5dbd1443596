/* SELinux commands. Without a policy they check their arguments, and do nothing more. */
#include "commands/builtins.h"
#include "commands/host_guard.h"
#include "rc/arguments.h"
#include "selinux/labels.h"
#include "selinux/policy.h"
#include <errno.h>
#include <strings.h>

static unsigned restorecon_flags(const struct rc_restorecon *request) {
    return (request->recursive ? RESTORECON_RECURSIVE : 0) |
           (request->skip_ce ? RESTORECON_SKIP_CE : 0) |
           (request->cross_filesystems ? RESTORECON_CROSS_FILESYSTEMS : 0) |
           (request->force ? RESTORECON_FORCE : 0) |
           (request->data_data ? RESTORECON_DATA_DATA : 0);
}

int do_restorecon(struct command *command, struct diag *diag) {
    struct rc_restorecon request;
    int result = rc_parse_restorecon(command->argc, command->argv, &request, diag);
    if (result < 0 || (se_enabled() && host_guard_skips(command, "SELinux labels")))
        return result;
    for (size_t i = 0; i < request.n_paths; i++) {
        struct diag reason;
        int r = se_restorecon(request.paths[i], restorecon_flags(&request), &reason);
        /* A missing path is kept quiet, so it must not hide another failure. */
        if (r < 0 && (result == 0 || result == -ENOENT)) {
            result = r;
            *diag = reason;
        }
    }
    return result;
}

static int parse_switch(const char *text, bool *out, struct diag *diag) {
    static const char *const words[] = { "0", "1", "false", "true", "off", "on" };
    for (size_t i = 0; i < ARRAY_LEN(words); i++)
        if (strcasecmp(text, words[i]) == 0) {
            *out = i % 2;
            return 0;
        }
    return diag_fail(diag, -EINVAL, "want 1, true, on, 0, false or off, got '%s'", text);
}

int do_setenforce(struct command *command, struct diag *diag) {
    bool enforcing = false;
    int r = parse_switch(command->argv[1], &enforcing, diag);
    if (r < 0 || host_guard_skips(command, "SELinux mode"))
        return r;
    return se_set_enforcing(enforcing, diag);
}

int do_setsebool(struct command *command, struct diag *diag) {
    bool value = false;
    int r = parse_switch(command->argv[2], &value, diag);
    if (r < 0 || host_guard_skips(command, "SELinux booleans"))
        return r;
    return se_set_boolean(command->argv[1], value, diag);
}
