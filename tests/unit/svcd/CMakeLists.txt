add_library(svcd_fake_effects STATIC fake_effects.c)
target_include_directories(svcd_fake_effects PUBLIC ${PROJECT_SOURCE_DIR}/tests/unit)
target_link_libraries(svcd_fake_effects PUBLIC svcd_core)

add_library(svcd_fixture STATIC fixture.c ${PROJECT_SOURCE_DIR}/tests/fuzz/rig/fake_clock.c)
target_include_directories(svcd_fixture PUBLIC ${PROJECT_SOURCE_DIR}/tests/fuzz)
target_link_libraries(svcd_fixture PUBLIC svcd_core svcd_fake_effects prototext spine_testing)
foreach(subject states requests crashes)
    splitinit_unit_test(test_svcd_${subject} SOURCES test_${subject}.c USES svcd_fixture)
endforeach()
splitinit_unit_test(test_svcd_cgroup_files SOURCES test_cgroup_files.c
    USES svcd_cgroup_files spine_testing)
