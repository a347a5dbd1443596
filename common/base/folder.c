#include "base/folder.h"
#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

static unsigned char type_of(DIR *folder, const struct dirent *entry) {
    struct stat info;
    if (entry->d_type == DT_UNKNOWN &&
        fstatat(dirfd(folder), entry->d_name, &info, AT_SYMLINK_NOFOLLOW) == 0)
        return IFTODT(info.st_mode);
    return entry->d_type;
}

static int by_bytes(const void *a, const void *b) {
    return strcmp(*(char *const *)a, *(char *const *)b);
}

char **folder_list(int dir, const char *path, unsigned char type, struct arena *arena) {
    char **names = NULL;
    size_t count = 0;
    int fd = openat(dir, path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    DIR *folder = fd < 0 ? NULL : fdopendir(fd);
    for (struct dirent *entry; folder && (entry = readdir(folder));)
        if (*entry->d_name != '.' && (type == DT_UNKNOWN || type_of(folder, entry) == type))
            ARENA_PUSH(arena, names, count, arena_copy(arena, entry->d_name));
    if (folder)
        closedir(folder);
    else if (fd >= 0)
        close(fd);
    ARENA_PUSH(arena, names, count, NULL);
    qsort(names, count - 1, sizeof(*names), by_bytes);
    return names;
}
