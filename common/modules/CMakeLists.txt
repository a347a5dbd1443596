# Not libkmod: it reads only depmod's binary indexes, which Android's images don't carry, and it
# can't be linked into a static program.
splitinit_library(modules SOURCES insert.c modules.c USES base bootargs)
