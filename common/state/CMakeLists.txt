splitinit_library(state SOURCES crash_point.c message.c state.c USES base PkgConfig::protobuf_c)
splitinit_optimize_for_speed(state)
