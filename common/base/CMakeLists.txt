splitinit_library(base
    SOURCES alloc.c arena.c buf.c cli.c clock.c diag.c exit_text.c fd.c folder.c hash.c log.c map.c
        number.c program_format.c)
splitinit_optimize_for_speed(base)
