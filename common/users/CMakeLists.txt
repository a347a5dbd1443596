splitinit_library(users SOURCES builtin.c users.c USES base)
