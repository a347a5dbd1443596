splitinit_library(triggerd_commands
    SOURCES apex.c bootchart.c contents.c entries.c handlers.c host_guard.c host_paths.c ownership.c
        readahead.c security.c system.c
    USES base ipc props rc selinux triggerd_storage users Threads::Threads)
