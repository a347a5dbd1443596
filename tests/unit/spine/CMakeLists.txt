splitinit_library(spine_testing SOURCES crashes.c host.c USES daemon PkgConfig::cmocka)
splitinit_unit_test(state_test SOURCES state_test.c USES spine_testing)
splitinit_unit_test(link_test SOURCES link_test.c USES spine_testing)
splitinit_unit_test(frame_test SOURCES frame_test.c USES spine_testing)
