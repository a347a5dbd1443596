# An object library, so that it is always linked, and the real effects never are.
add_library(storage_fake_effects OBJECT fake_effects.c)
target_include_directories(storage_fake_effects PUBLIC ${PROJECT_SOURCE_DIR}/tests/unit)
target_link_libraries(storage_fake_effects PUBLIC scratch triggerd_storage)

splitinit_unit_test(fstab_test SOURCES fstab_test.c USES fstab scratch)
splitinit_unit_test(storage_test SOURCES storage_test.c USES storage_fake_effects)
