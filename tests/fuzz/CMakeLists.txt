# The libFuzzer programs, built into fuzz/. tools/fuzz runs them.
if(NOT SPLITINIT_TESTS OR NOT SPLITINIT_SANITIZE)
    message(FATAL_ERROR "SPLITINIT_FUZZ needs SPLITINIT_TESTS and SPLITINIT_SANITIZE")
endif()

set(generated ${PROJECT_BINARY_DIR}/generated)
file(GLOB protos ${PROJECT_SOURCE_DIR}/proto/*.proto)
file(MAKE_DIRECTORY ${generated}/fuzz)
add_custom_command(OUTPUT ${generated}/fuzz/steps.pb-c.c ${generated}/fuzz/steps.pb-c.h
    DEPENDS steps.proto ${protos}
    COMMAND ${PROTOC_C} -I${CMAKE_CURRENT_SOURCE_DIR} -I${PROJECT_SOURCE_DIR}
        --c_out=${generated}/fuzz steps.proto)

# The fuzzer must be guided by the product alone. So none of this folder reports its coverage, and
# scripts are read by a copy of prototext that doesn't either.
add_compile_options(-fno-sanitize=fuzzer-no-link)
include_directories(${CMAKE_CURRENT_SOURCE_DIR})
get_target_property(prototext_folder prototext SOURCE_DIR)
get_target_property(prototext_sources prototext SOURCES)
list(TRANSFORM prototext_sources PREPEND ${prototext_folder}/)
add_library(fuzz_script STATIC ${prototext_sources} ${generated}/fuzz/steps.pb-c.c
    script/bionic.c script/mutate_message.c script/mutate_script.c script/script.c)
target_include_directories(fuzz_script PUBLIC
    $<TARGET_PROPERTY:prototext,INTERFACE_INCLUDE_DIRECTORIES>)
target_link_libraries(fuzz_script PUBLIC base proto state)
splitinit_program(fuzz-live SOURCES live/main.c USES fuzz_script ipc)
# Tracing the comparisons in hashing and copying would take a fifth of the time, and find nothing.
foreach(library base state)
    target_compile_options(${library} PRIVATE -fno-sanitize-coverage=trace-cmp)
endforeach()

add_library(fuzz_frame OBJECT frame/confine.c frame/entry.c)
target_link_libraries(fuzz_frame PUBLIC base)
add_library(fuzz_rig OBJECT
    rig/fake_clock.c rig/life.c rig/listener.c rig/peers.c rig/steps.c rig/surroundings.c)
target_link_libraries(fuzz_rig PUBLIC daemon fuzz_script props)

add_custom_target(fuzzers)
function(splitinit_fuzzer name)
    cmake_parse_arguments(ARG "" "" "SOURCES;USES" ${ARGN})
    splitinit_program(fuzz-${name} SOURCES ${ARG_SOURCES} USES fuzz_frame ${ARG_USES})
    set_target_properties(fuzz-${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/fuzz)
    target_link_options(fuzz-${name} PRIVATE -fsanitize=fuzzer)
    add_dependencies(fuzzers fuzz-${name})
endfunction()

foreach(name initd propd svcd triggerd ueventd)
    splitinit_fuzzer(${name} SOURCES daemons/${name}.c USES fuzz_rig ${name}_core ${name}_fake_effects)
endforeach()
target_sources(fuzz-ueventd PRIVATE ../unit/ueventd/sysfs.c)
splitinit_fuzzer(parsers
    SOURCES parsers/bundle.c parsers/cgroups.c parsers/devices.c parsers/persistent.c
        parsers/properties.c parsers/prototext.c parsers/rc.c parsers/state.c parsers/targets.c
    USES fstab modules propd_fake_effects props prototext rc state svcd_cgroup_files uevent_rules)
target_link_options(fuzz-parsers PRIVATE -Wl,--wrap=file_read)

# For the tests of tools/fuzz, which take fuzz-faulty/ as a build of its own.
splitinit_fuzzer(faulty SOURCES faulty/targets.c USES fuzz_rig)
set_target_properties(fuzz-faulty PROPERTIES
    RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/fuzz-faulty/fuzz)
target_compile_options(fuzz-faulty PRIVATE -fprofile-instr-generate -fcoverage-mapping)
target_link_options(fuzz-faulty PRIVATE -fprofile-instr-generate)
