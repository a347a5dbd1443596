/* descriptors.h: what initd holds for the family. Each descriptor has a fixed number, so an initd
 * that replaces this one finds them all. */
#pragma once
#include "pid1/effects.h"

/* A process has a block of numbers: its enum family_fd, and after that these. */
enum { PLACE_BINARIES = 24, PLACE_CHECK_OUTPUT = 31, PLACES_PER_PROCESS = 32 };
_Static_assert((int)FAMILY_FD_END <= (int)PLACE_BINARIES, "the places must not overlap");

static inline int held_number(Process process, int place) {
    return (int)process * PLACES_PER_PROCESS + place;
}

/* Moves fd to its number. Returns 0 or -errno, also for the fd of a call that has just failed. */
int hold(int fd, Process process, int place);
/* Once a boot: makes the board, the state files, the sockets and the links. */
int descriptors_create(enum system_kind system, struct diag *diag);
