/* confine.h: the safety net, for the day that a call with an effect has no fake. */
#pragma once
#include "base/diag.h"

/* Leaves this process, which must have one thread, without privileges in namespaces of its own.
 * Its root is an empty tmpfs, with a read-only /proc and with folder as /fuzz, its working
 * directory. From then on a call that starts or signals a process, mounts, reboots or the like
 * aborts, so it is a finding. Started by root, it first becomes nobody. */
int confine(const char *folder, struct diag *diag);
