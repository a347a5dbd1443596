splitinit_program(demo-sensor SOURCES main.c USES base properties)
