splitinit_library(ueventd_core
    SOURCES coldboot.c devices.c events.c firmware.c modalias.c relabel.c rulebook.c ueventd.c
    USES daemon modules props uevent uevent_rules)
splitinit_library(ueventd_effects SOURCES effects.c
    USES bootargs_running fstab modules selinux state uevent uevent_node)
splitinit_program(ueventd SOURCES main.c USES ueventd_core ueventd_effects)
