# What is installed where, static linking, and the Debian package.

# Every program goes in one private folder, where each finds the others. Nothing there can shadow
# the host's init, initctl, start or stop.
set(suite_folder ${CMAKE_INSTALL_LIBEXECDIR}/splitinit)
set(system_programs init initd triggerd propd svcd ueventd stand-in logwrapper
    initctl getprop setprop start stop watchprops initvm-agent demo-sensor)
set(host_programs initbox initvm rcverify)
install(TARGETS ${system_programs} ${host_programs} DESTINATION ${suite_folder})
install(PROGRAMS ${CMAKE_RUNTIME_OUTPUT_DIRECTORY}/initchart DESTINATION ${suite_folder})

file(RELATIVE_PATH bin_to_suite ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBEXECDIR})
file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/links)
foreach(name ${host_programs} initchart)
    file(CREATE_LINK ${bin_to_suite}/splitinit/${name} ${PROJECT_BINARY_DIR}/links/${name} SYMBOLIC)
endforeach()
install(DIRECTORY ${PROJECT_BINARY_DIR}/links/ TYPE BIN)

foreach(name ${host_programs} initchart)
    install(FILES tools/completion.bash RENAME ${name}
        DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
endforeach()
# Not with the checkout's modes: a boot skips group-writable rc files, and others must read them.
install(DIRECTORY proto examples DESTINATION ${CMAKE_INSTALL_DATADIR}/splitinit
    PATTERN CMakeLists.txt EXCLUDE
    REGEX /examples/[^/]+/system/bin/[^/]+$
    PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
install(DIRECTORY docs/man/ TYPE MAN)
install(DIRECTORY docs/ TYPE DOC PATTERN man EXCLUDE)

if(SPLITINIT_STATIC)
    if(SPLITINIT_SANITIZE OR SPLITINIT_FUZZ)
        message(FATAL_ERROR "The sanitizers' run-time can't be linked statically")
    endif()
    # As -lNAME: with a path the linker would not take the archive where there is -static, and a
    # bare name would mean the project's own target of that name.
    foreach(library protobuf_c event cap selinux jansson)
        list(TRANSFORM ${library}_STATIC_LIBRARIES PREPEND -l OUTPUT_VARIABLE flags)
        set_target_properties(PkgConfig::${library} PROPERTIES
            INTERFACE_LINK_LIBRARIES "${flags}"
            INTERFACE_LINK_DIRECTORIES "${${library}_STATIC_LIBRARY_DIRS}")
    endforeach()
    target_compile_definitions(selinux PRIVATE LINK_LIBSELINUX)
    target_link_libraries(selinux PUBLIC PkgConfig::selinux)
    foreach(name ${system_programs})
        splitinit_link_statically(${name})
    endforeach()
endif()

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The splitinit project")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "init suite that runs the Android Init Language")
set(CPACK_PACKAGE_DESCRIPTION "A small PID 1 and four daemons that may be killed or replaced at any
instant, with a sandbox, a virtual machine and a checker for rc files.
Installing it does not change how this machine boots.")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION admin)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "procps, python3, uidmap")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "busybox-static, e2fsprogs, kmod, qemu-system-x86, secilc")
include(CPack)
