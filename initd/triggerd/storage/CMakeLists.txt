# A test that defines all of effects.h itself leaves effects.c unlinked.
splitinit_library(triggerd_storage
    SOURCES effects.c encryption.c ending.c modules.c mount.c mount_all.c mount_table.c
        mount_watch.c new_dev.c swap.c verity.c
    USES bootargs_running daemon fstab_mount modules props rc selinux)
# For command.h alone: that library's table calls this one.
target_include_directories(triggerd_storage PUBLIC ${PROJECT_BINARY_DIR}/include/triggerd_commands)
