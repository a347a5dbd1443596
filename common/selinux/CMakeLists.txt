# `selinux` opens libselinux at run time, and only under a policy: linking it would cost every
# daemon its dirty pages on every boot. `selinux_static` is the same for a static program.
set(sources labels.c library.c policy.c restorecon.c)
splitinit_library(selinux SOURCES ${sources} USES base ${CMAKE_DL_LIBS})

find_library(selinux_archive libselinux.a REQUIRED)
find_library(pcre2_archive libpcre2-8.a REQUIRED)
splitinit_library(selinux_static SOURCES ${sources} USES base ${selinux_archive} ${pcre2_archive})
target_compile_definitions(selinux_static PRIVATE LINK_LIBSELINUX)

foreach(target selinux selinux_static)
    target_include_directories(${target} PRIVATE ${selinux_INCLUDE_DIRS})
endforeach()
