#include "cgroup_mounts.h"
#include "base/fd.h"
#include "base/log.h"
#include "host.h"
#include "props/props.h"
#include "users/users.h"
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <linux/magic.h>
#include <mntent.h>
#include <stdio.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

enum { JSON_FILE_LIMIT = 4 * 1024 * 1024 };
#define MOUNT_FLAGS (MS_NODEV | MS_NOEXEC | MS_NOSUID)
#define USUAL_MOUNT "/sys/fs/cgroup"

typedef int file_parser(struct cgroup_files *files, const char *path, struct span text,
                        struct diag *diag);

int64_t first_api_level(void) {
    return props_get_int("ro.product.first_api_level", 0);
}

/* Returns whether the file exists. */
static bool read_file(struct cgroup_files *files, file_parser *parse, const char *folder,
                      const char *name) {
    const char *path = arena_format(&files->arena, "%s/%s.json", folder, name);
    OWNED(buf_clear) struct buf text = { 0 };
    struct diag diag;
    int r = file_read(AT_FDCWD, path, JSON_FILE_LIMIT, &text);
    if (r == -ENOENT || r == -ENOTDIR)
        return false;
    if (r < 0)
        log_error("can't read %s: %s", path, strerror(-r));
    else if (parse(files, path, buf_span(&text), &diag) < 0)
        log_error("%s", diag.text);
    return true;
}

static void read_layers(struct cgroup_files *files, file_parser *parse, const char *name,
                        int64_t api_level) {
    const char *for_level =
        arena_format(&files->arena, "task_profiles/%s_%" PRId64, name, api_level);
    if (!read_file(files, parse, "/etc", name))
        read_file(files, parse, "/system/etc", name);
    if (api_level && !read_file(files, parse, "/etc", for_level))
        read_file(files, parse, "/system/etc", for_level);
    read_file(files, parse, "/vendor/etc", name);
}

void cgroup_files_read(struct cgroup_files *files, int64_t api_level, bool with_profiles) {
    read_layers(files, cgroup_files_add_cgroups, "cgroups", api_level);
    if (with_profiles)
        read_layers(files, cgroup_files_add_profiles, "task_profiles", api_level);
}

void activate_controllers(const struct cgroup_files *files, int folder, unsigned depth) {
    for (size_t i = 0; i < files->n_controllers; i++) {
        const struct controller *controller = &files->controllers[i];
        if (!controller->is_v2 || !controller->needs_activation ||
            depth >= controller->activation_depth)
            continue;
        OWNED(memory_drop) char *word = must_format("+%s", controller->name);
        int r = file_write_existing(folder, "cgroup.subtree_control", word);
        if (r < 0 && depth == 0 && !controller->optional)
            log_warning("can't activate the cgroup controller %s: %s", controller->name,
                        strerror(-r));
    }
}

const char *own_cgroup(const char *controller, struct arena *arena) {
    OWNED(buf_clear) struct buf text = { 0 };
    if (file_read(host.proc, "self/cgroup", 64 * 1024, &text) < 0)
        return "";
    for (char *rest = text.data, *line; (line = strsep(&rest, "\n"));) {
        strsep(&line, ":");
        char *names = strsep(&line, ":");
        for (char *name; line && (name = strsep(&names, ","));)
            if (text_equal(name, controller))
                return text_equal(line, "/") ? "" : arena_copy(arena, line);
    }
    return "";
}

const char *find_v1_mount(const char *controller, struct arena *arena) {
    const char *path = NULL;
    FILE *table = setmntent("/proc/self/mounts", "re");
    for (const struct mntent *entry; table && !path && (entry = getmntent(table));)
        if (text_equal(entry->mnt_type, "cgroup") && hasmntopt(entry, controller))
            path = arena_copy(arena, entry->mnt_dir);
    if (table)
        endmntent(table);
    return path;
}

static bool is_mounted(const char *path, bool v2) {
    struct statfs info;
    return statfs(path, &info) == 0 &&
           info.f_type == (v2 ? CGROUP2_SUPER_MAGIC : CGROUP_SUPER_MAGIC);
}

static void set_owner_and_mode(const struct controller *controller) {
    struct users users = { .etc_first = props_equal("ro.splitinit.users", "etc") };
    uint32_t uid = UINT32_MAX, gid = UINT32_MAX;
    struct diag diag;
    if ((*controller->user && users_find_user(&users, controller->user, &uid, &diag) < 0) ||
        (*controller->group && users_find_group(&users, controller->group, &gid, &diag) < 0))
        log_error("cgroups.json: %s: %s", controller->name, diag.text);
    DIR *folder = opendir(controller->path);
    for (const struct dirent *entry; folder && (entry = readdir(folder));)
        if (!text_equal(entry->d_name, "..") &&
            (fchownat(dirfd(folder), entry->d_name, uid, gid, AT_SYMLINK_NOFOLLOW) < 0 ||
             fchmodat(dirfd(folder), entry->d_name, controller->mode, 0) < 0))
            log_warning("can't set the owner and mode in %s: %m", controller->path);
    if (folder)
        closedir(folder);
}

static int mount_hierarchy(const struct controller *controller) {
    const char *path = controller->path;
    if (is_mounted(path, controller->is_v2))
        return 0;
    if (controller->is_v2)
        return mount("none", path, "cgroup2", MOUNT_FLAGS, "memory_recursiveprot") == 0
                   ? 0
                   : mount("none", path, "cgroup2", MOUNT_FLAGS, NULL);
    if (text_equal(controller->name, "cpuset"))
        return mount("none", path, "cpuset", MOUNT_FLAGS, NULL);
    return mount("none", path, "cgroup", MOUNT_FLAGS, controller->name);
}

/* The hierarchies of v1 are the host's, so a sandbox only gets their folders. */
static void set_up_controller(const struct controller *controller) {
    bool is_hierarchy = !controller->is_v2 || text_equal(controller->name, CGROUP2_CONTROLLER);
    make_parents(AT_FDCWD, controller->path, 0755);
    (void)mkdir(controller->path, controller->mode);
    if (!is_hierarchy || (host_is_confined() && !controller->is_v2))
        return;
    if (mount_hierarchy(controller) < 0)
        log_line(controller->optional || host_is_confined() ? LOG_LEVEL_INFO : LOG_LEVEL_ERROR,
                 "can't mount the cgroup controller %s at %s: %m", controller->name,
                 controller->path);
    else if (!host_is_confined())
        set_owner_and_mode(controller);
}

/* The folder for the services is svcd's own cgroup, which in a container may not be the root. */
static char *usable_folder(const char *mount_path, const char *controller, struct arena *arena) {
    const char *folder = arena_format(arena, "%s%s", mount_path, own_cgroup(controller, arena));
    if (!is_mounted(folder, !*controller) ||
        faccessat(AT_FDCWD, folder, W_OK | X_OK, AT_EACCESS) < 0)
        return NULL;
    return must_copy(folder);
}

static char *find_v1_folder(struct arena *arena) {
    /* Those that task profiles move processes around in can't keep track of them. */
    static const char *const controllers[] = { "name=splitinit", "pids", "cpuacct", "freezer",
                                               "memory" };
    for (size_t i = 0; i < ARRAY_LEN(controllers); i++) {
        const char *path = find_v1_mount(controllers[i], arena);
        char *folder = path ? usable_folder(path, controllers[i], arena) : NULL;
        if (folder)
            return folder;
    }
    return NULL;
}

static char *find_v2_folder(struct cgroup_files *files) {
    const struct controller *v2 = cgroup_files_controller(files, CGROUP2_CONTROLLER);
    bool may_mount = host.given.system != SYSTEM_CONTAINER;
    const char *path = v2 && may_mount ? v2->path : USUAL_MOUNT;
    if (!v2 && may_mount && !is_mounted(path, false))
        (void)mount_hierarchy(&(struct controller){ .path = path, .is_v2 = true });
    char *folder = usable_folder(path, "", &files->arena);
    OWNED(fd_drop) int fd = folder ? open(folder, O_PATH | O_CLOEXEC) : -1;
    if (fd >= 0)
        activate_controllers(files, fd, 0);
    return folder;
}

char *effects_set_up_cgroups(bool *is_v1) {
    OWNED(cgroup_files_clear) struct cgroup_files files = { 0 };
    cgroup_files_read(&files, first_api_level(), false);
    for (size_t i = 0; host.given.system != SYSTEM_CONTAINER && i < files.n_controllers; i++)
        set_up_controller(&files.controllers[i]);
    char *folder = find_v2_folder(&files);
    *is_v1 = !folder;
    if (!folder && !(folder = find_v1_folder(&files.arena)) && !host_is_confined() &&
        mount("none", USUAL_MOUNT, "cgroup", MOUNT_FLAGS, "none,name=splitinit") == 0)
        folder = must_copy(USUAL_MOUNT);
    if (!folder)
        log_info("no cgroup can be made here, so each service is tracked by its process group");
    return folder;
}
