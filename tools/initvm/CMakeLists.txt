splitinit_program(initvm
    SOURCES channel.c console.c host_tool.c image_cpio.c image_ext4.c kernel.c main.c qemu.c relay.c
            root.c root_modules.c root_programs.c
    USES base tree PkgConfig::selinux)

splitinit_program(initvm-agent SOURCES agent.c channel.c)
if(SPLITINIT_SANITIZE OR SPLITINIT_FUZZ)
    target_link_libraries(initvm-agent PRIVATE ipc)
else()
    # Static, since it also runs in roots that initvm didn't make. Naming the archives themselves
    # keeps their shared libprotobuf-c out.
    find_library(protobuf_c_archive libprotobuf-c.a REQUIRED)
    foreach(library ipc state proto base)
        add_dependencies(initvm-agent ${library})
        target_link_libraries(initvm-agent PRIVATE $<TARGET_FILE:${library}>)
        target_include_directories(initvm-agent SYSTEM PRIVATE
            $<TARGET_PROPERTY:${library},INTERFACE_INCLUDE_DIRECTORIES>)
    endforeach()
    target_link_libraries(initvm-agent PRIVATE ${protobuf_c_archive} -static)
endif()
