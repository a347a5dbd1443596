#include "commands/handlers.h"
#include "commands/bootchart.h"
#include "commands/builtins.h"
#include "commands/host_guard.h"
#include "storage/storage.h"

static int guarded_mount(struct command *command, struct diag *diag) {
    return host_guard_skips_mount(command) ? 0 : do_mount(command, diag);
}

#define GUARDED(name, what)                                                                        \
    static int guarded_##name(struct command *command, struct diag *diag) {                        \
        return host_guard_skips(command, what) ? 0 : do_##name(command, diag);                     \
    }
GUARDED(insmod, "modules")
GUARDED(swapoff, "swap")
GUARDED(swapon_all, "swap")
GUARDED(ubiattach, "devices")

static command_fn *const handlers[RC_COMMAND_COUNT] = {
    [RC_BOOTCHART] = do_bootchart,
    [RC_BOOTCHART_INIT] = do_bootchart_init,
    [RC_CHMOD] = do_chmod,
    [RC_CHOWN] = do_chown,
    [RC_COPY] = do_copy,
    [RC_COPY_PER_LINE] = do_copy_per_line,
    [RC_DOMAINNAME] = do_domainname,
    [RC_ENTER_DEFAULT_MOUNT_NS] = do_enter_default_mount_ns,
    [RC_HOSTNAME] = do_hostname,
    [RC_IFUP] = do_ifup,
    [RC_INIT_USER0] = do_init_user0,
    [RC_INSMOD] = guarded_insmod,
    [RC_INSTALLKEY] = do_installkey,
    [RC_MKDIR] = do_mkdir,
    [RC_MKNOD] = do_mknod,
    [RC_MOUNT] = guarded_mount,
    [RC_MOUNT_ALL] = do_mount_all,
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
    [RC_SWAPOFF] = guarded_swapoff,
    [RC_SWAPON_ALL] = guarded_swapon_all,
    [RC_SYMLINK] = do_symlink,
    [RC_SYSCLKTZ] = do_sysclktz,
    [RC_UBIATTACH] = guarded_ubiattach,
    [RC_UMOUNT] = do_umount,
    [RC_UMOUNT_ALL] = do_umount_all,
    [RC_UPDATE_LINKER_CONFIG] = do_update_linker_config,
    [RC_VERITY_UPDATE_STATE] = do_verity_update_state,
    [RC_WAIT] = do_wait,
    [RC_WRITE] = do_write,
};

command_fn *command_handler(enum rc_command_id id) {
    return (unsigned)id < RC_COMMAND_COUNT ? handlers[id] : NULL;
}
