splitinit_library(ueventd_fake_effects SOURCES fake_effects.c USES scratch ueventd_core)
splitinit_unit_test(ueventd_test SOURCES ueventd_test.c sysfs.c
    USES spine_testing ueventd_core ueventd_fake_effects)
splitinit_unit_test(naming_test SOURCES naming_test.c sysfs.c USES scratch uevent)
splitinit_unit_test(device_rules_test SOURCES rules_test.c USES scratch uevent_rules)
splitinit_unit_test(modules_test SOURCES modules_test.c USES modules scratch)
