add_subdirectory(commands)
add_subdirectory(storage)

splitinit_library(triggerd_core
    SOURCES boot_steps.c config.c context.c dispatch.c explain.c explain_lines.c
        failure_log.c history.c lanes.c load.c record.c reload.c report.c shutdown.c task.c
        triggerd.c wording.c
    USES daemon props queue rc users)
# Commands call back into the core through commands/command.h.
target_include_directories(triggerd_core PUBLIC ${PROJECT_BINARY_DIR}/include/triggerd_commands)
splitinit_library(triggerd_effects SOURCES bootloader.c effects.c vendor.c
    USES triggerd_commands triggerd_core)
splitinit_program(triggerd SOURCES main.c USES triggerd_core triggerd_effects)
