/* keywords.h: the commands and service options of every Android release. */
#pragma once
#include "base/diag.h"
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* What a command does. An old name for the same thing has the same id. The numbers change between
 * builds, so saved state and messages hold the keyword. */
enum rc_command_id {
    RC_BOOTCHART,
    RC_BOOTCHART_INIT,
    RC_CHDIR,
    RC_CHMOD,
    RC_CHOWN,
    RC_CHROOT,
    RC_CLASS_RESET,
    RC_CLASS_RESTART,
    RC_CLASS_START,
    RC_CLASS_STOP,
    RC_COPY,
    RC_COPY_PER_LINE,
    RC_DOMAINNAME,
    RC_ENABLE,
    RC_ENTER_DEFAULT_MOUNT_NS,
    RC_EXEC,
    RC_EXEC_BACKGROUND,
    RC_EXEC_START,
    RC_EXPORT,
    RC_HOSTNAME,
    RC_IFUP,
    RC_IMPORT,
    RC_INIT_USER0,
    RC_INSMOD,
    RC_INSTALLKEY,
    RC_INTERFACE_RESTART,
    RC_INTERFACE_START,
    RC_INTERFACE_STOP,
    RC_LOAD_ALL_PROPS,
    RC_LOAD_EXPORTS,
    RC_LOAD_PERSIST_PROPS,
    RC_LOGLEVEL,
    RC_MKDIR,
    RC_MKNOD,
    RC_MOUNT,
    RC_MOUNT_ALL,
    RC_PERFORM_APEX_CONFIG,
    RC_POWERCTL,
    RC_READAHEAD,
    RC_RESTART,
    RC_RESTORECON,
    RC_RESTORECON_RECURSIVE,
    RC_RM,
    RC_RMDIR,
    RC_SETCON,
    RC_SETENFORCE,
    RC_SETKEY,
    RC_SETPROP,
    RC_SETRLIMIT,
    RC_SETSEBOOL,
    RC_START,
    RC_STOP,
    RC_SWAPOFF,
    RC_SWAPON_ALL,
    RC_SYMLINK,
    RC_SYSCLKTZ,
    RC_TRIGGER,
    RC_UBIATTACH,
    RC_UMOUNT,
    RC_UMOUNT_ALL,
    RC_UPDATE_LINKER_CONFIG,
    RC_VERITY_UPDATE_STATE,
    RC_WAIT,
    RC_WAIT_FOR_PROP,
    RC_WRITE,
    RC_NO_EFFECT, /* mark_post_data, load_system_props and others that only log a note */
    RC_COMMAND_COUNT
};

enum { RC_ANY_COUNT = UINT16_MAX };
enum rc_keyword_flag {
    RC_QUIET_IF_MISSING = 1, /* ENOENT is reported only at the debug level */
    RC_VENDOR_CONTEXT = 2,   /* in a vendor file it runs as vendor_init */
    RC_LEGACY = 4,           /* gone from today's Android */
    RC_GUARDS_SERVICE = 8,   /* after a mistake in this option, the service never starts */
};

struct rc_keyword {
    const char *name;
    uint16_t min_args, max_args; /* after the keyword */
    unsigned flags;
};

struct rc_command {
    struct rc_keyword keyword;
    enum rc_command_id id;
};

/* Each find returns NULL for an unknown name, and each at returns NULL past the last row. */
const struct rc_command *rc_command_find(const char *name);
const struct rc_command *rc_command_at(size_t index);
const struct rc_keyword *rc_option_find(const char *name);
const struct rc_keyword *rc_option_at(size_t index);

/* 0, or -EINVAL with the count that the keyword takes. */
int rc_check_arity(const struct rc_keyword *keyword, size_t n_args, struct diag *diag);
