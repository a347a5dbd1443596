/* qemu.h: starting the virtual machine. */
#pragma once
#include "kernel.h"
#include <sys/types.h>

enum { MOST_DISKS = 26 };

struct machine {
    const char **disks;
    size_t n_disks;
    const char *cmdline;     /* the user's; may be NULL */
    const char *accelerator; /* "kvm" or "tcg"; NULL finds out */
    uint64_t memory_mib, processors;
};

struct qemu {
    pid_t pid;
    int console, port; /* sockets, which end when QEMU does */
};

/* QEMU dies with this process. */
int qemu_start(const struct machine *machine, const struct kernel *kernel, int initramfs,
               struct qemu *out, struct diag *diag);
