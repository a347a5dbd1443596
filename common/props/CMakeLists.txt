splitinit_library(props
    SOURCES area.c boot.c contexts.c derive.c files.c grow.c info.c lines.c private.c
        props.c reader.c rules.c serialize.c store.c
    USES base)
splitinit_optimize_for_speed(props)
