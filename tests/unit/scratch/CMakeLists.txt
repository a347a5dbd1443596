splitinit_library(scratch SOURCES scratch.c USES base Threads::Threads)
