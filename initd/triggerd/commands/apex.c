/* init's side of APEX modules. apexd mounts them, and linkerconfig describes their libraries. */
#include "base/log.h"
#include "commands/builtins.h"
#include "commands/ownership.h"
#include <dirent.h>
#include <errno.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#define LINKERCONFIG "/apex/com.android.runtime/bin/linkerconfig"
#define APEX_DATA "/data/misc/apexdata"
enum { SYSTEM_GID = 1000 };

/* There is one mount namespace, so only the linker's configuration changes. */
int do_enter_default_mount_ns(struct command *command UNUSED, struct diag *diag) {
    if (access("/linkerconfig/default", F_OK) < 0)
        return 0;
    if (mount("/linkerconfig/default", "/linkerconfig", NULL, MS_BIND | MS_REC, NULL) < 0)
        return diag_errno(diag, "can't bind /linkerconfig/default on /linkerconfig");
    return 0;
}

int do_update_linker_config(struct command *command, struct diag *diag) {
    if (access(LINKERCONFIG, F_OK) < 0) {
        log_debug("%s:%u: there is no " LINKERCONFIG " to run", command->file, command->line);
        return 0;
    }
    const char *const argv[] = { LINKERCONFIG, "--target", "/linkerconfig", NULL };
    int status = 0;
    int r = command_run_program(command, argv, &status, NULL, diag);
    if (r < 0 || status == 0)
        return r;
    if (WIFSIGNALED(status))
        return diag_fail(diag, -EIO, "linkerconfig was killed by signal %d", WTERMSIG(status));
    return diag_fail(diag, -EIO, "linkerconfig exited with status %d", WEXITSTATUS(status));
}

static bool is_module(DIR *apexes, const char *name) {
    struct stat info;
    return name[0] != '.' && !strchr(name, '@') && fstatat(dirfd(apexes), name, &info, 0) == 0 &&
           S_ISDIR(info.st_mode);
}

/* A failure is only logged: the modules' scripts must load all the same. */
static void make_data_folders(const struct command *command) {
    DIR *apexes = opendir("/apex");
    if (!apexes)
        return;
    for (const struct dirent *entry; (entry = readdir(apexes));) {
        if (!is_module(apexes, entry->d_name))
            continue;
        OWNED(memory_drop) char *path = must_format(APEX_DATA "/%s", entry->d_name);
        struct rc_mkdir folder = {
            .path = path, .mode = 0771, .mode_given = true, .uid = 0, .gid = SYSTEM_GID
        };
        struct diag diag;
        if (make_folder(command, &folder, &diag) < 0)
            log_warning("%s:%u: %s", command->file, command->line, diag.text);
    }
    closedir(apexes);
}

int do_perform_apex_config(struct command *command, struct diag *diag) {
    bool bootstrap = false;
    int r = rc_parse_flag(command->argc, command->argv, &bootstrap, diag);
    if (r < 0)
        return r;
    if (!bootstrap)
        make_data_folders(command);
    command_import_apexes(command, bootstrap);
    return do_update_linker_config(command, diag);
}
