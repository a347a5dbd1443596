#include "commands/handlers.h"
#include "commands/builtins.h"

static command_fn *const handlers[RC_COMMAND_COUNT] = {
    [RC_CHMOD] = do_chmod,
    [RC_CHOWN] = do_chown,
    [RC_COPY] = do_copy,
    [RC_COPY_PER_LINE] = do_copy_per_line,
    [RC_DOMAINNAME] = do_domainname,
    [RC_ENTER_DEFAULT_MOUNT_NS] = do_enter_default_mount_ns,
    [RC_HOSTNAME] = do_hostname,
    [RC_IFUP] = do_ifup,
    [RC_MKDIR] = do_mkdir,
    [RC_MKNOD] = do_mknod,
    [RC_NO_EFFECT] = do_nothing,
    [RC_PERFORM_APEX_CONFIG] = do_perform_apex_config,
    [RC_READAHEAD] = do_readahead,
    [RC_RESTORECON] = do_restorecon,
    [RC_RESTORECON_RECURSIVE] = do_restorecon,
    [RC_RM] = do_rm,
    [RC_RMDIR] = do_rmdir,
    [RC_SETENFORCE] = do_setenforce,
    [RC_SETKEY] = do_setkey,
    [RC_SETSEBOOL] = do_setsebool,
    [RC_SYMLINK] = do_symlink,
    [RC_SYSCLKTZ] = do_sysclktz,
    [RC_UPDATE_LINKER_CONFIG] = do_update_linker_config,
    [RC_WAIT] = do_wait,
    [RC_WRITE] = do_write,
};

command_fn *command_handler(enum rc_command_id id) {
    return (unsigned)id < RC_COMMAND_COUNT ? handlers[id] : NULL;
}
