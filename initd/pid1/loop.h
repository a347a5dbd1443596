/* loop.h: initd's event loop. It has a few dozen descriptors, so poll(2) serves. */
#pragma once
#include "daemon/loop.h"

extern struct loop poll_loop;
_Noreturn void poll_loop_run(void);
