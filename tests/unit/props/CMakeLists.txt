splitinit_library(props_scratch SOURCES scratch.c USES base)
foreach(subject store parsers)
    splitinit_unit_test(test_props_${subject} SOURCES test_${subject}.c
        USES props props_scratch Threads::Threads)
endforeach()
