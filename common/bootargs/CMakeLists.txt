splitinit_library(bootargs SOURCES bootargs.c USES base)
    splitinit_library(bootargs_running SOURCES running.c USES bootargs props)
