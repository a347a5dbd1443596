splitinit_program(init
    SOURCES disks.c kernel_mounts.c main.c modules.c policy_source.c process.c ramdisk.c
            selinux_setup.c
    USES base bootargs fstab_mount modules uevent uevent_node_static selinux_static)
target_compile_definitions(init PRIVATE
    INSTALLED_FOLDER="${CMAKE_INSTALL_FULL_LIBEXECDIR}/splitinit")
# A ramdisk needs no C library for it. The sanitizers' run-time can't be linked so.
if(NOT SPLITINIT_SANITIZE AND NOT SPLITINIT_FUZZ)
    target_link_options(init PRIVATE -static)
    # An unused part of libselinux looks users up, which a static program can't. With no wrappers
    # defined, the link is quiet while that part stays unused, and fails if it doesn't.
    target_link_options(init PRIVATE
        LINKER:--wrap=getgrouplist,--wrap=getgrnam_r,--wrap=getpwnam_r)
endif()
