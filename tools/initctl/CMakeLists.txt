splitinit_program(initctl
    SOURCES arguments.c ask.c blame.c call.c chart.c control.c logs.c main.c output.c status.c svg.c
        timeline.c trace.c why.c why_service.c
    USES base ipc props proto prototext PkgConfig::jansson)
