# The programs that tools/bench runs.
foreach(name service loop)
    splitinit_program(bench_${name} SOURCES ${name}.c)
    target_compile_options(bench_${name} PRIVATE -fno-sanitize=all)
    target_link_options(bench_${name} PRIVATE -static -fno-sanitize=all)
endforeach()
splitinit_program(bench_probe SOURCES probe.c USES base ipc properties)
