# Each file is one program, built beside the suite, so a sandbox has it in /splitinit/bin and on
# PATH. It may use base. A line "/* uses: TARGET... */" in the file links more.
file(GLOB sources CONFIGURE_DEPENDS *.c)
foreach(source ${sources})
    get_filename_component(name ${source} NAME_WE)
    file(STRINGS ${source} line REGEX "^/\\* uses: .* \\*/$")
    string(REGEX REPLACE "^/\\* uses: (.*) \\*/$" "\\1" uses "${line}")
    separate_arguments(uses)
    splitinit_program(${name} SOURCES ${source} USES base Threads::Threads ${uses})
endforeach()
