#include "scratch.h"
#include "base/alloc.h"
#include "base/fd.h"
#include <fcntl.h>
#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>

struct scratch scratch_new(void) {
    const char *folder = getenv("TMPDIR");
    char *path = must_format("%s/splitinit-props-XXXXXX", folder ? folder : "/tmp");
    if (!mkdtemp(path))
        abort();
    return (struct scratch){ path, open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC) };
}

static int remove_entry(const char *path, UNUSED const struct stat *info, UNUSED int kind,
                        UNUSED struct FTW *walk) {
    return remove(path);
}

void scratch_remove(struct scratch *scratch) {
    fd_drop(&scratch->fd);
    nftw(scratch->path, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
    free(scratch->path);
}
