splitinit_library(bootargs SOURCES bootargs.c USES base)
