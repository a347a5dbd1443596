splitinit_library(fstab SOURCES parse.c search.c USES base bootargs)
# A test that defines all of effects.h itself leaves effects.c unlinked.
splitinit_library(fstab_mount SOURCES effects.c mount.c source.c superblock.c tools.c USES fstab)
