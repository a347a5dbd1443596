# Language level, warnings and sanitizers, for every target.
if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_C_STANDARD 17)
set(CMAKE_C_STANDARD_REQUIRED ON)
# Code is most of a daemon's memory. splitinit_optimize_for_speed() marks the exceptions.
set(CMAKE_C_FLAGS_RELEASE "-Os")
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)

add_compile_definitions(_GNU_SOURCE _FILE_OFFSET_BITS=64 SPLITINIT_VERSION="${PROJECT_VERSION}")
add_compile_options(-Wall -Wextra -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Wvla
    -fstack-protector-strong -ffunction-sections -fdata-sections)
add_link_options(-Wl,--gc-sections -Wl,--as-needed -Wl,-z,relro,-z,now)

# The tables of protobuf-c are full of pointers, whose plain relocations take 24 bytes each.
include(CheckLinkerFlag)
check_linker_flag(C "LINKER:-z,pack-relative-relocs,--fatal-warnings" HAVE_PACKED_RELOCATIONS)
if(HAVE_PACKED_RELOCATIONS)
    add_link_options(LINKER:-z,pack-relative-relocs)
endif()

if(SPLITINIT_WERROR)
    add_compile_options(-Werror)
endif()
if(SPLITINIT_CRASH_POINTS)
    add_compile_definitions(SPLITINIT_CRASH_POINTS)
endif()
if(SPLITINIT_SANITIZE)
    add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all
        -fno-omit-frame-pointer)
    add_link_options(-fsanitize=address,undefined)
endif()
if(SPLITINIT_FUZZ)
    add_compile_options(-fsanitize=fuzzer-no-link)
endif()
