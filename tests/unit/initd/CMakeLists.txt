splitinit_library(initd_fake_effects SOURCES fake_effects.c USES initd_core)
splitinit_unit_test(initd_test SOURCES initd_test.c USES initd_fake_effects spine_testing)
