#include "cgroup.h"
#include "base/alloc.h"
#include "base/fd.h"
#include <dirent.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#define PREFIX "initbox-"
enum { FOLDER_FLAGS = O_RDONLY | O_DIRECTORY | O_CLOEXEC };

static int open_own_cgroup(void) {
    static const char *const usual_mounts[] = { "/sys/fs/cgroup", "/sys/fs/cgroup/unified" };
    OWNED(buf_clear) struct buf lines = { 0 };
    buf_add_byte(&lines, '\n');
    file_read(AT_FDCWD, "/proc/self/cgroup", 1 << 20, &lines);
    const char *line = strstr(buf_text(&lines), "\n0::");
    for (size_t i = 0; line && i < ARRAY_LEN(usual_mounts); i++) {
        const char *own = line + strlen("\n0::");
        OWNED(memory_drop)
        char *path = must_format("%s%.*s", usual_mounts[i], (int)strcspn(own, "\n"), own);
        OWNED(fd_drop) int fd = open(path, FOLDER_FLAGS);
        struct statfs info;
        if (fd >= 0 && fstatfs(fd, &info) == 0 && info.f_type == CGROUP2_SUPER_MAGIC)
            return fd_move(&fd);
    }
    return -1;
}

int cgroup_make(const struct ids *ids) {
    static const char *const delegated[] = { ".", "cgroup.procs", "cgroup.subtree_control",
                                             "cgroup.threads" };
    OWNED(fd_drop) int parent = open_own_cgroup();
    if (parent < 0)
        return -1;
    flock(parent, LOCK_SH); /* keeps a sweep off the new one until it has its own lock */
    OWNED(memory_drop) char *name = must_format(PREFIX "%d", getpid());
    if (mkdirat(parent, name, 0755) < 0)
        return -1;
    int cgroup = openat(parent, name, FOLDER_FLAGS);
    flock(cgroup, LOCK_SH);
    for (size_t i = 0; cgroup >= 0 && i < ARRAY_LEN(delegated); i++)
        if (fchownat(cgroup, delegated[i], ids->users.root, ids->groups.root, 0) < 0)
            fd_drop(&cgroup);
    if (cgroup < 0)
        unlinkat(parent, name, AT_REMOVEDIR);
    return cgroup;
}

/* With a prefix, only those that have it and that no initbox holds. */
static void remove_children(int cgroup, const char *prefix) {
    int fd = openat(cgroup, ".", FOLDER_FLAGS);
    DIR *listing = fd < 0 ? NULL : fdopendir(fd);
    if (!listing)
        return;
    for (const struct dirent *entry; (entry = readdir(listing));) {
        const char *name = entry->d_name;
        if (entry->d_type != DT_DIR || text_equal(name, ".") || text_equal(name, ".."))
            continue;
        if (prefix ? !text_after(name, prefix) : unlinkat(cgroup, name, AT_REMOVEDIR) == 0)
            continue;
        OWNED(fd_drop) int child = openat(cgroup, name, FOLDER_FLAGS);
        if (child < 0 || (prefix && flock(child, LOCK_EX | LOCK_NB) < 0))
            continue;
        remove_children(child, NULL);
        unlinkat(cgroup, name, AT_REMOVEDIR);
    }
    closedir(listing);
}

void cgroup_empty(int cgroup) {
    if (cgroup >= 0)
        remove_children(cgroup, NULL);
}

void cgroup_remove(int cgroup) {
    if (cgroup < 0)
        return;
    OWNED(fd_drop) int parent = openat(cgroup, "..", FOLDER_FLAGS);
    OWNED(memory_drop) char *name = must_format(PREFIX "%d", getpid());
    cgroup_empty(cgroup);
    unlinkat(parent, name, AT_REMOVEDIR);
    if (flock(parent, LOCK_EX | LOCK_NB) == 0)
        remove_children(parent, PREFIX);
}
