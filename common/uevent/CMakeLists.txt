splitinit_library(uevent SOURCES naming.c scan.c uevent.c USES base bootargs fstab)
splitinit_library(uevent_rules SOURCES match.c rules.c USES proto rc uevent users)
splitinit_library(uevent_node SOURCES node.c USES base selinux)
splitinit_library(uevent_node_static SOURCES node.c USES base selinux_static)
