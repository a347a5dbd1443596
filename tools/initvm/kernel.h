/* kernel.h: the kernel to boot: the user's, or Debian's from a cache. */
#pragma once
#include "base/arena.h"
#include "base/diag.h"

struct kernel {
    const char *image;
    const char *modules; /* the folder that holds modules.dep; NULL if all is built in */
    const char *release; /* with modules */
    /* The same kernel unpacked, which spares software emulation five seconds. May be NULL. */
    const char *unpacked;
};

/* $XDG_CACHE_HOME/splitinit, made if need be. */
int cache_folder(struct arena *arena, const char **out, struct diag *diag);
/* Either may be NULL. modules is /lib/modules/RELEASE, or a folder that holds just one such. */
int kernel_given(const char *image, const char *modules, struct arena *arena, struct kernel *out,
                 struct diag *diag);
/* From the cache, else as installed on the host, else downloaded with apt. */
int kernel_of_debian(struct arena *arena, struct kernel *out, struct diag *diag);
