add_library(propd_fake_effects STATIC fake_effects.c)
target_include_directories(propd_fake_effects PUBLIC ${PROJECT_SOURCE_DIR}/tests/unit)
target_link_libraries(propd_fake_effects PUBLIC base propd_core props)
