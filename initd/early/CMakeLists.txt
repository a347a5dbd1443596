splitinit_program(init
    SOURCES disks.c kernel_mounts.c main.c modules.c policy_source.c process.c ramdisk.c
            selinux_setup.c settings.c
    USES base bootargs fstab_mount modules uevent uevent_node_static selinux_static)
target_compile_definitions(init PRIVATE
    INSTALLED_FOLDER="${CMAKE_INSTALL_FULL_LIBEXECDIR}/splitinit")
# A ramdisk needs no C library for it. The sanitizers' run-time can't be linked so.
if(NOT SPLITINIT_SANITIZE AND NOT SPLITINIT_FUZZ)
    splitinit_link_statically(init)
endif()
