splitinit_library(prototext SOURCES parse.c print.c USES base state PkgConfig::protobuf_c)
