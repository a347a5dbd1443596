splitinit_library(tree SOURCES options.c place.c tree.c USES base props)
