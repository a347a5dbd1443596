splitinit_program(initbox
    SOURCES cgroup.c channel.c command.c data.c exec.c files.c ids.c keeper.c main.c mounts.c
        names.c process.c relay.c run.c
    USES base tree)
