splitinit_library(propd_core
    SOURCES access.c batch.c bionic_request.c bionic_socket.c boot.c change.c control.c disk.c
        grants.c persist.c persist_format.c queue.c set.c spec.c
    USES base bootargs daemon proto props rc state users PkgConfig::event)
splitinit_library(propd_effects SOURCES effects.c effects_persist.c USES base bootargs props selinux state)
splitinit_program(propd SOURCES main.c USES propd_core propd_effects)
