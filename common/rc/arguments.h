/* arguments.h: commands' arguments, as both the boot and rcverify read them. argv is the keyword,
 * then the expanded arguments, in a count that the keyword takes. Results may point into it.
 * Each function returns 0, or -errno with the reason; -ENOENT is an unknown user or group. */
#pragma once
#include "base/arena.h"
#include "proto/rc.pb-c.h"
#include "users/users.h"

#define RC_KEEP_ID UINT32_MAX /* as for chown(2) */

/* exec and exec_background. Fills in argv, seclabel, ids, oneshot and the class. */
int rc_parse_exec(size_t argc, char *const argv[], const struct users *users, struct arena *arena,
                  ServiceDef *out, struct diag *diag);

/* setrlimit and the rlimit option. */
int rc_parse_rlimit(char *const argv[], ResourceLimit *out, struct diag *diag);

/* Octal, up to 07777. */
int rc_parse_mode(const char *text, uint32_t *out, struct diag *diag);

struct rc_chown {
    const char *path;
    uint32_t uid, gid; /* gid may be RC_KEEP_ID */
};
int rc_parse_chown(size_t argc, char *const argv[], const struct users *users, struct rc_chown *out,
                   struct diag *diag);

enum rc_encryption {
    RC_ENCRYPTION_NONE,
    RC_ENCRYPTION_REQUIRE,
    RC_ENCRYPTION_ATTEMPT,
    RC_ENCRYPTION_DELETE_IF_NECESSARY,
};
struct rc_mkdir {
    const char *path; /* in the arena, without repeated or trailing slashes */
    uint32_t mode;    /* 0755 unless mode_given */
    bool mode_given;
    uint32_t uid, gid; /* RC_KEEP_ID unless given */
    enum rc_encryption encryption;
    bool per_boot_key;
};
int rc_parse_mkdir(size_t argc, char *const argv[], const struct users *users, struct arena *arena,
                   struct rc_mkdir *out, struct diag *diag);

/* restorecon and restorecon_recursive. */
struct rc_restorecon {
    bool recursive, skip_ce, cross_filesystems, force, data_data;
    size_t n_paths;
    char *const *paths;
};
int rc_parse_restorecon(size_t argc, char *const argv[], struct rc_restorecon *out,
                        struct diag *diag);

/* 0 to 7. */
int rc_parse_loglevel(const char *text, uint32_t *out, struct diag *diag);
int rc_parse_sysclktz(const char *text, int *minutes_west, struct diag *diag);
/* The timeout of wait, in nanoseconds. */
int rc_parse_wait(size_t argc, char *const argv[], uint64_t *timeout, struct diag *diag);
/* restart, class_restart and perform_apex_config: whether the command's one flag is there. The
 * service or class is the last word. */
int rc_parse_flag(size_t argc, char *const argv[], bool *flagged, struct diag *diag);
/* Refuses the names that a script may not set: ctl.* and selinux.restorecon_recursive. */
int rc_check_setprop_name(const char *name, struct diag *diag);
/* export, setenv and load_exports: not empty, and without "=". */
int rc_check_variable_name(const char *name, struct diag *diag);

/* The file of load_exports. Visits each variable up to the first bad line, which the reason names
 * with path. */
int rc_parse_exports(const char *path, struct span text,
                     void (*visit)(void *user, const char *name, const char *value), void *user,
                     struct diag *diag);
