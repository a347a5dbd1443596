/* builtins.h: the commands of this folder, for its table. */
#pragma once
#include "commands/command.h"

/* contents.c */
command_fn do_write, do_copy, do_copy_per_line;
/* entries.c */
command_fn do_mkdir, do_mknod, do_symlink, do_rm, do_rmdir, do_wait;
/* ownership.c */
command_fn do_chmod, do_chown;
/* readahead.c */
command_fn do_readahead;
/* security.c */
command_fn do_restorecon, do_setenforce, do_setsebool;
/* system.c */
command_fn do_hostname, do_domainname, do_ifup, do_sysclktz, do_setkey, do_nothing;
/* apex.c */
command_fn do_enter_default_mount_ns, do_update_linker_config, do_perform_apex_config;
