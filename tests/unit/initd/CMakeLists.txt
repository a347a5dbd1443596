splitinit_library(initd_fake_effects SOURCES fake_effects.c USES initd_core)
