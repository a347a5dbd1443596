splitinit_library(rc
    SOURCES action.c apex.c arguments.c commands.c expand.c files.c findings.c format.c loader.c
        options.c parser.c service.c suggest.c tokenizer.c
    USES base props proto users)
