#include "base/span.h"
#include "rc/keywords.h"
#include <errno.h>
#include <stdlib.h>

/* Sorted by name. */
static const struct rc_command commands[] = {
    { { "bootchart", 1, 1, 0 }, RC_BOOTCHART },
    { { "bootchart_init", 0, 0, RC_LEGACY }, RC_BOOTCHART_INIT },
    { { "chdir", 1, 1, RC_LEGACY }, RC_CHDIR },
    { { "chmod", 2, 2, RC_QUIET_IF_MISSING | RC_VENDOR_CONTEXT }, RC_CHMOD },
    { { "chown", 2, 3, RC_QUIET_IF_MISSING | RC_VENDOR_CONTEXT }, RC_CHOWN },
    { { "chroot", 1, 1, RC_LEGACY }, RC_CHROOT },
    { { "class_reset", 1, 1, 0 }, RC_CLASS_RESET },
    { { "class_reset_post_data", 1, 1, RC_LEGACY }, RC_CLASS_RESET },
    { { "class_restart", 1, 2, 0 }, RC_CLASS_RESTART },
    { { "class_start", 1, 1, 0 }, RC_CLASS_START },
    { { "class_start_post_data", 1, 1, RC_LEGACY }, RC_CLASS_START },
    { { "class_stop", 1, 1, 0 }, RC_CLASS_STOP },
    { { "copy", 2, 2, RC_VENDOR_CONTEXT }, RC_COPY },
    { { "copy_per_line", 2, 2, RC_VENDOR_CONTEXT }, RC_COPY_PER_LINE },
    { { "domainname", 1, 1, RC_VENDOR_CONTEXT }, RC_DOMAINNAME },
    { { "enable", 1, 1, 0 }, RC_ENABLE },
    { { "enter_default_mount_ns", 0, 0, 0 }, RC_ENTER_DEFAULT_MOUNT_NS },
    { { "exec", 1, RC_ANY_COUNT, 0 }, RC_EXEC },
    { { "exec_background", 1, RC_ANY_COUNT, 0 }, RC_EXEC_BACKGROUND },
    { { "exec_start", 1, 1, 0 }, RC_EXEC_START },
    { { "export", 2, 2, 0 }, RC_EXPORT },
    { { "hostname", 1, 1, RC_VENDOR_CONTEXT }, RC_HOSTNAME },
    { { "ifup", 1, 1, RC_VENDOR_CONTEXT }, RC_IFUP },
    { { "import", 1, 1, RC_LEGACY }, RC_IMPORT },
    { { "init_user0", 0, 0, 0 }, RC_INIT_USER0 },
    { { "insmod", 1, RC_ANY_COUNT, RC_VENDOR_CONTEXT }, RC_INSMOD },
    { { "install_keyring", 0, 0, RC_LEGACY }, RC_NO_EFFECT },
    { { "installkey", 1, 1, 0 }, RC_INSTALLKEY },
    { { "interface_restart", 1, 1, 0 }, RC_INTERFACE_RESTART },
    { { "interface_start", 1, 1, 0 }, RC_INTERFACE_START },
    { { "interface_stop", 1, 1, 0 }, RC_INTERFACE_STOP },
    { { "load_all_props", 0, 0, RC_LEGACY }, RC_LOAD_ALL_PROPS },
    { { "load_exports", 1, 1, 0 }, RC_LOAD_EXPORTS },
    { { "load_persist_props", 0, 0, 0 }, RC_LOAD_PERSIST_PROPS },
    { { "load_system_props", 0, 0, RC_LEGACY }, RC_NO_EFFECT },
    { { "loglevel", 1, 1, 0 }, RC_LOGLEVEL },
    { { "mark_post_data", 0, 0, 0 }, RC_NO_EFFECT },
    { { "mkdir", 1, 6, RC_QUIET_IF_MISSING | RC_VENDOR_CONTEXT }, RC_MKDIR },
    { { "mknod", 4, 4, RC_LEGACY | RC_VENDOR_CONTEXT }, RC_MKNOD },
    { { "mount", 3, RC_ANY_COUNT, RC_QUIET_IF_MISSING }, RC_MOUNT },
    { { "mount_all", 0, RC_ANY_COUNT, 0 }, RC_MOUNT_ALL },
    { { "parse_apex_configs", 0, 0, RC_LEGACY }, RC_PERFORM_APEX_CONFIG },
    { { "perform_apex_config", 0, 1, 0 }, RC_PERFORM_APEX_CONFIG },
    { { "powerctl", 1, 1, RC_LEGACY }, RC_POWERCTL },
    { { "readahead", 1, 2, RC_VENDOR_CONTEXT }, RC_READAHEAD },
    { { "remount_userdata", 0, 0, RC_LEGACY }, RC_NO_EFFECT },
    { { "restart", 1, 2, 0 }, RC_RESTART },
    { { "restorecon", 1, RC_ANY_COUNT, RC_QUIET_IF_MISSING | RC_VENDOR_CONTEXT }, RC_RESTORECON },
    { { "restorecon_recursive", 1, RC_ANY_COUNT, RC_QUIET_IF_MISSING | RC_VENDOR_CONTEXT },
      RC_RESTORECON_RECURSIVE },
    { { "rm", 1, 1, RC_VENDOR_CONTEXT }, RC_RM },
    { { "rmdir", 1, 1, RC_VENDOR_CONTEXT }, RC_RMDIR },
    { { "setcon", 1, 1, RC_LEGACY }, RC_SETCON },
    { { "setenforce", 1, 1, RC_LEGACY }, RC_SETENFORCE },
    { { "setkey", 3, 3, RC_LEGACY }, RC_SETKEY },
    { { "setprop", 2, 2, RC_VENDOR_CONTEXT }, RC_SETPROP },
    { { "setrlimit", 3, 3, 0 }, RC_SETRLIMIT },
    { { "setsebool", 2, 2, RC_LEGACY }, RC_SETSEBOOL },
    { { "setusercryptopolicies", 1, 1, RC_LEGACY }, RC_NO_EFFECT },
    { { "start", 1, 1, RC_QUIET_IF_MISSING }, RC_START },
    { { "stop", 1, 1, 0 }, RC_STOP },
    { { "swapoff", 1, 1, 0 }, RC_SWAPOFF },
    { { "swapon_all", 0, 1, 0 }, RC_SWAPON_ALL },
    { { "symlink", 2, 2, RC_QUIET_IF_MISSING | RC_VENDOR_CONTEXT }, RC_SYMLINK },
    { { "sysclktz", 1, 1, 0 }, RC_SYSCLKTZ },
    { { "trigger", 1, 1, 0 }, RC_TRIGGER },
    { { "ubiattach", 1, 1, RC_LEGACY }, RC_UBIATTACH },
    { { "umount", 1, 1, 0 }, RC_UMOUNT },
    { { "umount_all", 0, 1, 0 }, RC_UMOUNT_ALL },
    { { "update_linker_config", 0, 0, 0 }, RC_UPDATE_LINKER_CONFIG },
    { { "verity_load_state", 0, 0, RC_LEGACY }, RC_NO_EFFECT },
    { { "verity_update_state", 0, 0, 0 }, RC_VERITY_UPDATE_STATE },
    { { "wait", 1, 2, RC_VENDOR_CONTEXT }, RC_WAIT },
    { { "wait_for_prop", 2, 2, 0 }, RC_WAIT_FOR_PROP },
    { { "write", 2, 2, RC_QUIET_IF_MISSING | RC_VENDOR_CONTEXT }, RC_WRITE },
};

static int compare_with_command(const void *name, const void *row) {
    return strcmp(name, ((const struct rc_command *)row)->keyword.name);
}

const struct rc_command *rc_command_find(const char *name) {
    return bsearch(name, commands, ARRAY_LEN(commands), sizeof(commands[0]), compare_with_command);
}

const struct rc_command *rc_command_at(size_t index) {
    return index < ARRAY_LEN(commands) ? &commands[index] : NULL;
}

int rc_check_arity(const struct rc_keyword *keyword, size_t n_args, struct diag *diag) {
    unsigned min = keyword->min_args, max = keyword->max_args;
    if (n_args >= min && n_args <= max)
        return 0;
    if (max == 0)
        return diag_fail(diag, -EINVAL, "%s takes no arguments, got %zu", keyword->name, n_args);
    if (min == max || max == RC_ANY_COUNT)
        return diag_fail(diag, -EINVAL, "%s takes %s%u argument%s, got %zu", keyword->name,
                         min == max ? "" : "at least ", min, min == 1 ? "" : "s", n_args);
    return diag_fail(diag, -EINVAL, "%s takes %u to %u arguments, got %zu", keyword->name, min, max,
                     n_args);
}
