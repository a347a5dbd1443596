# initd uses the frame without libevent, on a loop of its own.
splitinit_library(frame SOURCES endpoint.c frame.c inherit.c timer.c USES base ipc proto state)
splitinit_library(daemon SOURCES host.c main.c worker.c
    USES frame PkgConfig::cap PkgConfig::event Threads::Threads)
