add_library(propd_fake_effects STATIC fake_effects.c)
target_include_directories(propd_fake_effects PUBLIC ${PROJECT_SOURCE_DIR}/tests/unit)
target_link_libraries(propd_fake_effects PUBLIC base propd_core props)

add_library(propd_fixture STATIC fixture.c)
target_link_libraries(propd_fixture PUBLIC propd_core propd_fake_effects props_scratch)
foreach(subject rules bionic persist restart)
    splitinit_unit_test(test_propd_${subject} SOURCES test_${subject}.c USES propd_fixture)
endforeach()
