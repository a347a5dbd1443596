splitinit_library(queue SOURCES actions.c queue.c USES base proto rc state)
