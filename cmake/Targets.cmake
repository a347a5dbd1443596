# The kinds of target. A folder is one library, which lists what it may use under USES.

function(splitinit_add_folders)
    foreach(pattern ${ARGN})
        file(GLOB lists CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/${pattern}/CMakeLists.txt)
        foreach(list ${lists})
            get_filename_component(folder ${list} DIRECTORY)
            add_subdirectory(${folder})
        endforeach()
    endforeach()
endfunction()

# Others include its headers as "FOLDER/header.h". The include path holds a link to this one
# folder, so a header of a library that is missing from USES is not found.
function(splitinit_library name)
    cmake_parse_arguments(ARG "" "" "SOURCES;USES" ${ARGN})
    get_filename_component(folder ${CMAKE_CURRENT_SOURCE_DIR} NAME)
    set(include ${PROJECT_BINARY_DIR}/include/${name})
    file(MAKE_DIRECTORY ${include})
    file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR} ${include}/${folder} SYMBOLIC)
    add_library(${name} STATIC ${ARG_SOURCES})
    target_include_directories(${name} PUBLIC ${include})
    target_link_libraries(${name} PUBLIC ${ARG_USES})
endfunction()

function(splitinit_program name)
    cmake_parse_arguments(ARG "" "" "SOURCES;USES" ${ARGN})
    add_executable(${name} ${ARG_SOURCES})
    target_link_libraries(${name} PRIVATE ${ARG_USES})
endfunction()

function(splitinit_optimize_for_speed name)
    target_compile_options(${name} PRIVATE $<$<CONFIG:Release>:-O2>)
endfunction()

# An unused part of libselinux looks users up, which a static program can't. With no wrappers
# defined, the link is quiet while that part stays unused, and fails if it doesn't.
function(splitinit_link_statically name)
    target_link_options(${name} PRIVATE -static
        LINKER:--wrap=getgrouplist,--wrap=getgrnam_r,--wrap=getpwnam_r)
endfunction()

# A cmocka program, built as unit/NAME.
function(splitinit_unit_test name)
    cmake_parse_arguments(ARG "" "" "SOURCES;USES" ${ARGN})
    splitinit_program(${name} SOURCES ${ARG_SOURCES} USES ${ARG_USES} PkgConfig::cmocka)
    set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/unit)
    target_compile_definitions(${name} PRIVATE SOURCE_DIR="${PROJECT_SOURCE_DIR}")
    add_test(NAME ${name} COMMAND ${name})
endfunction()
