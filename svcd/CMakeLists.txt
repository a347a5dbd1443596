splitinit_library(svcd_core
    SOURCES control.c define.c exits.c history.c keychords.c launch.c machine.c output.c publish.c
        recover.c shutdown.c status.c svcd.c table.c waiters.c
    USES base daemon props proto rc state)
splitinit_library(svcd_cgroup_files SOURCES cgroup_files.c USES base PkgConfig::jansson)
splitinit_library(svcd_effects
    SOURCES effects/capture.c effects/cgroup_mounts.c effects/cgroups.c effects/child.c
        effects/child_options.c effects/descriptors.c effects/host.c effects/keys.c
        effects/namespaces.c effects/plan.c effects/prepare.c effects/program.c effects/spawn.c
        effects/task_profiles.c
    USES base ipc props proto selinux svcd_cgroup_files users PkgConfig::cap)
# This code runs beside svcd on a stack that the sanitizers don't know, and may call nothing in libc.
set_source_files_properties(effects/child.c PROPERTIES
    COMPILE_OPTIONS "-fno-sanitize=all;-fno-builtin")

splitinit_program(svcd SOURCES main.c USES svcd_core svcd_effects)
splitinit_program(stand-in SOURCES programs/stand_in.c USES base)
splitinit_program(logwrapper SOURCES programs/logwrapper.c USES base)
