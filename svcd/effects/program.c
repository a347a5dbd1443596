#include "program.h"
#include "base/fd.h"
#include "base/program_format.h"
#include "host.h"
#include "selinux/policy.h"
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#define KIND(name) START_FAILURE__KIND__##name

static bool needs_stand_in(const char *path) {
    return program_is_missing(path) || program_is_for_another_system(path);
}

static bool is_named(const char *path, const char *name) {
    const char *slash = strrchr(path, '/');
    return text_equal(slash ? slash + 1 : path, name);
}

/* In "sh /vendor/bin/x.sh", the script is the program. */
static bool runs_missing_script(char **argv) {
    return argv && argv[0] && is_named(argv[0], "sh") && argv[1] && argv[1][0] == '/' &&
           program_is_missing(argv[1]);
}

static bool wraps_what_needs_stand_in(char **argv) {
    for (argv = argv ? argv + 1 : NULL; argv && *argv; argv++)
        if (**argv != '-')
            return !strchr(*argv, '/') || needs_stand_in(*argv) || runs_missing_script(argv);
    return false;
}

static void use_own_program(struct plan *plan, const char *name) {
    plan->program = name;
    plan->program_folder = host.given.programs;
    plan_keep_fd(plan, host.given.programs);
}

int program_choose(const struct launch *launch, struct plan *plan, struct launch_failure *failure) {
    const char *path = launch->def->argv[0];
    bool wraps = is_named(path, "logwrapper");
    struct stat info;
    if (launch->stand_ins && (wraps ? wraps_what_needs_stand_in(launch->argv)
                                    : needs_stand_in(path) || runs_missing_script(launch->argv))) {
        use_own_program(plan, "stand-in");
        plan_set_variable(plan, "SPLITINIT_STAND_IN", launch->oneshot ? "exit" : "stay");
        launch->slot->flags |= SLOT_STAND_IN;
    } else if (wraps && needs_stand_in(path)) {
        use_own_program(plan, "logwrapper");
    } else if (stat(path, &info) == 0) {
        plan->program = arena_copy(&plan->arena, path);
        plan->program_folder = AT_FDCWD;
    } else if (errno == ENOENT || errno == ENOTDIR) {
        int error = -errno;
        launch_fail(failure, "stat", error, "its program %s does not exist%s", path,
                    lstat(path, &info) == 0 ? ": it is a link that leads nowhere"
                    : strchr(path, '/')     ? ""
                                            : " (PATH is not searched)");
        failure->kind = KIND(MISSING_PROGRAM);
        return error;
    } else {
        return launch_fail(failure, "stat", -errno, "can't find its program %s: %m", path);
    }
    return 0;
}

static void explain(struct launch_failure *failure, StartFailure__Kind kind, const char *format,
                    ...) PRINTF_LIKE(3, 4);

static void explain(struct launch_failure *failure, StartFailure__Kind kind, const char *format,
                    ...) {
    va_list args;
    va_start(args, format);
    vsnprintf(failure->diag.text, sizeof(failure->diag.text), format, args);
    va_end(args);
    failure->kind = kind;
}

static bool may_execute(const ServiceDef *def, const struct stat *info) {
    bool in_group = def->gid == info->st_gid;
    for (size_t i = 0; i < def->n_extra_gids; i++)
        in_group |= def->extra_gids[i] == info->st_gid;
    return def->uid == 0 || info->st_mode & (def->uid == info->st_uid ? S_IXUSR
                                             : in_group               ? S_IXGRP
                                                                      : S_IXOTH);
}

static void explain_refusal(const ServiceDef *def, const char *path,
                            struct launch_failure *failure) {
    struct stat info;
    struct statvfs mount;
    if (stat(path, &info) < 0)
        return;
    unsigned mode = info.st_mode & 07777;
    if (!S_ISREG(info.st_mode))
        explain(failure, KIND(NOT_EXECUTABLE), "its program %s is not a regular file", path);
    else if (!(mode & 0111))
        explain(failure, KIND(NOT_EXECUTABLE), "its program %s has no execute bit (mode %04o)",
                path, mode);
    else if (!may_execute(def, &info))
        explain(failure, KIND(NOT_EXECUTABLE),
                "its program %s has no execute bit for uid %u (mode %04o, owner %u:%u)", path,
                def->uid, mode, info.st_uid, info.st_gid);
    else if (statvfs(path, &mount) == 0 && mount.f_flag & ST_NOEXEC)
        explain(failure, KIND(NOT_EXECUTABLE), "its program %s is on a noexec mount", path);
    else if (se_enabled())
        explain(failure, KIND(SELINUX),
                "executing %s was denied, though its mode allows it: look for an SELinux denial",
                path);
    else
        explain(failure, KIND(NOT_EXECUTABLE),
                "uid %u may not execute %s: check the folders above it, and its interpreter",
                def->uid, path);
}

void effects_explain_exec(const ServiceDef *def, const LaunchContext *context,
                          struct launch_failure *failure) {
    const char *path = def->argv[0];
    explain(failure, is_shortage(-failure->error) ? KIND(NO_RESOURCES) : KIND(OTHER),
            "can't execute %s: %s", path, strerror(failure->error));
    OWNED(context_leave) struct visit visit;
    struct diag unused;
    if (context_enter(context, &visit, &unused) < 0)
        return;
    struct program_format format = program_format_of(path);
    if (failure->error == EACCES || failure->error == EPERM)
        explain_refusal(def, path, failure);
    else if (failure->error == ENOENT && program_is_missing(path))
        explain(failure, KIND(MISSING_PROGRAM), "its program %s does not exist", path);
    else if (format.is_foreign)
        explain(failure, KIND(WRONG_FORMAT), "its program %s is built for another machine", path);
    else if (failure->error == ENOENT && *format.interpreter)
        explain(failure, KIND(MISSING_INTERPRETER), "the interpreter %s of %s does not exist%s",
                format.interpreter, path,
                strchr(format.interpreter, '\r') ? ": the script has CRLF line ends" : "");
    else if (failure->error == ENOEXEC)
        explain(failure, KIND(WRONG_FORMAT),
                "its program %s is no executable, and doesn't begin with #!", path);
}
