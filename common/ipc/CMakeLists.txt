splitinit_library(ipc SOURCES client.c family.c link.c USES base proto state)
