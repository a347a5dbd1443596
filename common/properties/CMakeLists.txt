# The client library. The suite's own tools link it statically.
set(sources android.c properties.c)
splitinit_library(properties SOURCES ${sources} USES base ipc props)
target_include_directories(properties PUBLIC include)

add_library(splitinit-properties SHARED ${sources})
target_include_directories(splitinit-properties PUBLIC include)
target_link_libraries(splitinit-properties PRIVATE base ipc props)
target_link_options(splitinit-properties PRIVATE
    -Wl,--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
set_target_properties(splitinit-properties PROPERTIES VERSION 1.0.0 SOVERSION 1
    LINK_DEPENDS ${CMAKE_CURRENT_SOURCE_DIR}/exports.map)

# The file finds its prefix from its own place, so `cmake --install --prefix` works.
set(pc_folder ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig)
file(RELATIVE_PATH pc_to_include ${pc_folder} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(splitinit-properties.pc.in splitinit-properties.pc @ONLY)

install(TARGETS splitinit-properties LIBRARY)
install(FILES include/splitinit/properties.h DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/splitinit)
# Apart from the system's headers, where Android's libcutils may have its own.
install(FILES include/cutils/properties.h
    DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/splitinit/android/cutils)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/splitinit-properties.pc
    DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
