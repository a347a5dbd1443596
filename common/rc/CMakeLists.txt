splitinit_library(rc SOURCES commands.c USES base proto users)
