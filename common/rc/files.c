#include "rc/files.h"
#include "base/alloc.h"
#include "base/fd.h"
#include "rc/tokenizer.h"
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

static char *on_disk(const char *root, const char *path) {
    return must_format("%s%s", root, path);
}

int rc_check_script_file(const char *path, const struct stat *info, struct diag *diag) {
    if (S_ISDIR(info->st_mode))
        return diag_fail(diag, -EISDIR, "%s is a folder", path);
    if (!S_ISREG(info->st_mode))
        return diag_fail(diag, -EINVAL, "%s is not a regular file", path);
    if (info->st_size > RC_FILE_LIMIT)
        return diag_fail(diag, -EFBIG, "%s is larger than the limit of %d MiB", path,
                         RC_FILE_LIMIT >> 20);
    return 0;
}

static int read_from_disk(void *root, const char *path, struct buf *out, struct diag *diag) {
    OWNED(memory_drop) char *full = on_disk(root, path);
    struct stat info;
    if (stat(full, &info) < 0)
        return diag_errno(diag, "can't read %s", path);
    int r = rc_check_script_file(path, &info, diag);
    return r < 0 ? r : file_read_trusted(AT_FDCWD, full, RC_FILE_LIMIT, out, diag);
}

static int list_on_disk(void *root, const char *path, rc_entry_fn *visit, void *context) {
    OWNED(memory_drop) char *full = on_disk(root, path);
    DIR *folder = opendir(full);
    if (!folder)
        return -errno;
    for (const struct dirent *entry; (entry = readdir(folder));) {
        unsigned type = entry->d_type;
        struct stat info;
        if (type == DT_UNKNOWN &&
            fstatat(dirfd(folder), entry->d_name, &info, AT_SYMLINK_NOFOLLOW) == 0)
            type = IFTODT(info.st_mode);
        if (!text_equal(entry->d_name, ".") && !text_equal(entry->d_name, ".."))
            visit(context, entry->d_name,
                  type == DT_REG   ? RC_ENTRY_FILE
                  : type == DT_DIR ? RC_ENTRY_FOLDER
                                   : RC_ENTRY_OTHER);
    }
    closedir(folder);
    return 0;
}

static bool exists_on_disk(void *root, const char *path) {
    OWNED(memory_drop) char *full = on_disk(root, path);
    return access(full, F_OK) == 0;
}

struct rc_files rc_disk_files(const char *root) {
    return (struct rc_files){ read_from_disk, list_on_disk, exists_on_disk, (void *)root };
}

char *rc_clean_path(const char *path, struct arena *arena) {
    char *clean = arena_alloc(arena, strlen(path) + 2), *end = clean;
    for (size_t len; *(path += strspn(path, "/")); path += len) {
        len = strcspn(path, "/");
        if (len == 2 && text_after(path, "..")) {
            char *slash = memrchr(clean, '/', (size_t)(end - clean));
            end = slash ? slash : clean;
        } else if (len != 1 || *path != '.') {
            *end++ = '/';
            end = mempcpy(end, path, len);
        }
    }
    if (end == clean)
        *end++ = '/';
    *end = '\0';
    return clean;
}
