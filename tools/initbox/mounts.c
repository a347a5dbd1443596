#include "mounts.h"
#include "base/alloc.h"
#include "base/fd.h"
#include "process.h"
#include "tree/place.h"
#include <errno.h>
#include <fcntl.h>
#include <sys/mount.h>
#include <sys/syscall.h>
#include <unistd.h>

/* Any folder will do: it is covered only in the keeper's namespace. */
#define STAGE "/tmp"
enum { INERT = MS_NOSUID | MS_NODEV | MS_NOEXEC };

static const struct {
    const char *path, *options;
} memory_mounts[] = {
    { "cache", "mode=0755" }, { "data", "mode=0755" }, { "metadata", "mode=0755" },
    { "mnt", "mode=0755" },   { "dev", "mode=0755" },
};
static const char *const host_devices[] = { "/dev/full", "/dev/null",    "/dev/random",
                                            "/dev/tty",  "/dev/urandom", "/dev/zero" };
static const struct {
    const char *path, *target;
} device_links[] = {
    { "dev/fd", "/proc/self/fd" },       { "dev/stdin", "/proc/self/fd/0" },
    { "dev/stdout", "/proc/self/fd/1" }, { "dev/stderr", "/proc/self/fd/2" },
    { "dev/ptmx", "pts/ptmx" },
};

int host_folder_detach(struct host_folder *folder) {
    if (!folder->path || folder->mount >= 0)
        return 0;
    OWNED(fd_drop)
    int copy =
        open_tree(AT_FDCWD, folder->path, OPEN_TREE_CLONE | OPEN_TREE_CLOEXEC | AT_RECURSIVE);
    struct mount_attr change = { .attr_set = folder->writable ? 0 : MOUNT_ATTR_RDONLY,
                                 .propagation = MS_PRIVATE };
    if (copy < 0 ||
        mount_setattr(copy, "", AT_EMPTY_PATH | AT_RECURSIVE, &change, sizeof(change)) < 0)
        return -errno;
    folder->mount = fd_move(&copy);
    return 0;
}

static void attach(int root, int detached, const char *path) {
    OWNED(fd_drop) int target = tree_open_inside(root, path, O_PATH);
    int flags = MOVE_MOUNT_F_EMPTY_PATH | MOVE_MOUNT_T_EMPTY_PATH;
    must(target < 0 ? target : move_mount(detached, "", target, "", flags), "mount %s", path);
}

static void bind_read_only(int root, const char *path) {
    struct host_folder folder = { .path = path, .mount = -1 };
    must(host_folder_detach(&folder), "bind the host's %s", path);
    attach(root, folder.mount, path);
    close(folder.mount);
}

static void mount_new(const char *type, const char *path, unsigned long flags,
                      const char *options) {
    mkdir(path, 0755);
    must(mount(type, path, type, flags, options), "mount %s on /%s", type, path);
}

int mounts_make_root(void) {
    must(mount("rootfs", STAGE, "tmpfs", 0, "mode=0755"), "mount the root");
    must(chdir(STAGE), "enter the root");
    int root = must(open(".", O_PATH | O_CLOEXEC), "open the root");
    for (size_t i = 0; i < ARRAY_LEN(memory_mounts); i++)
        mount_new("tmpfs", memory_mounts[i].path, 0, memory_mounts[i].options);
    must(mkdir("dev/shm", 01777), "make /dev/shm");
    for (size_t i = 0; i < ARRAY_LEN(device_links); i++)
        must(symlink(device_links[i].target, device_links[i].path), "make /%s",
             device_links[i].path);
    for (size_t i = 0; i < ARRAY_LEN(host_devices); i++)
        must(mknod(host_devices[i] + 1, S_IFREG | 0666, 0), "make %s", host_devices[i]);
    return root;
}

static bool has_files_in(const struct tree *tree, const char *folder) {
    OWNED(memory_drop) char *prefix = must_format("%s/", folder);
    for (size_t i = 0; i < tree->count; i++)
        if (text_after(tree->entries[i]->path, prefix))
            return true;
    return false;
}

void mounts_add_host(int root, struct tree *tree, const struct host_folder *programs,
                     const struct host_folder *data) {
    if (has_files_in(tree, "usr"))
        must(mount("overlay", "usr", "overlay", MS_RDONLY, "lowerdir=usr:/usr"),
             "lay the tree's usr over the host's");
    else
        bind_read_only(root, "/usr");
    mount_new("devpts", "dev/pts", MS_NOSUID | MS_NOEXEC, "ptmxmode=0666,mode=0600");
    const char *alternatives = tree_resolve(tree, "etc/alternatives");
    if (tree_find(tree, alternatives) && !has_files_in(tree, alternatives))
        bind_read_only(root, "/etc/alternatives");
    for (size_t i = 0; i < ARRAY_LEN(host_devices); i++)
        bind_read_only(root, host_devices[i]);
    attach(root, programs->mount, TREE_PROGRAMS);
    if (data->path && has_files_in(tree, "data"))
        say("--data hides the tree's own files in /data");
    if (data->path)
        attach(root, data->mount, "/data");
}

void mounts_enter(void) {
    /* The root came from another user namespace, so it is locked; a copy of it can be pivoted to.
     */
    struct host_folder root = { .path = ".", .writable = true, .mount = -1 };
    must(host_folder_detach(&root), "copy the root");
    must(move_mount(root.mount, "", AT_FDCWD, ".", MOVE_MOUNT_F_EMPTY_PATH), "mount the root");
    must(fchdir(root.mount), "enter the root");
    /* The kernel allows these only while the host's are still in sight. */
    mount_new("proc", "proc", INERT, NULL);
    mount_new("sysfs", "sys", INERT | MS_RDONLY, NULL);
    mount("cgroup2", "sys/fs/cgroup", "cgroup2", INERT, NULL); /* the boot can do without */
    must(syscall(SYS_pivot_root, ".", "."), "switch to the new root");
    must(umount2(".", MNT_DETACH), "let go of the host's root");
    must(chdir("/"), "enter the root");
}
