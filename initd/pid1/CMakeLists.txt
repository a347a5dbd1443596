splitinit_library(initd_core SOURCES hang.c initd.c replace.c supervise.c USES frame)
splitinit_library(initd_effects SOURCES descriptors.c ending.c labels.c processes.c USES frame)
splitinit_program(initd SOURCES loop.c main.c USES initd_core initd_effects)
