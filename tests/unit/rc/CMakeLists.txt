splitinit_library(rc_fixture SOURCES fixture.c USES rc state)
foreach(subject words arguments sections options loader users)
    splitinit_unit_test(rc_${subject}_test SOURCES ${subject}_test.c USES rc_fixture)
endforeach()
