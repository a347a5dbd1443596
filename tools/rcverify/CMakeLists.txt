splitinit_program(rcverify
    SOURCES checker.c commands.c cycles.c findings.c inputs.c interfaces.c main.c plan.c
        plan_services.c programs.c references.c root.c scripts.c values.c waits.c
    USES base fstab props queue rc state tree uevent_rules users PkgConfig::jansson)
