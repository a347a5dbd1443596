#include "base/fd.h"
#include "command.h"
#include "initbox.h"
#include "names.h"
#include "process.h"

int initbox_exec(const char *name, char **command) {
    OWNED(fd_drop) int initd = name_find(name);
    OWNED(fd_drop) int signals = signals_open();
    struct relay relay = { 0 };
    struct command running = command_start(initd, command, &relay);
    while (relay_until(&relay, (int[]){ running.pidfd, signals }, 2, 0) == 1)
        command_signal(&running, signals_take(signals));
    return command_finish(&running, &relay);
}
