/* Choosing the folder in /lib/modules, and the list to load from it. */
#include "modules/modules.h"
#include "base/log.h"
#include "early.h"
#include <dirent.h>
#include <stdlib.h>
#include <sys/utsname.h>

#define MODULES "/lib/modules"

static const char *page_size_suffix(struct arena *arena) {
    long kib = sysconf(_SC_PAGESIZE) / 1024;
    return kib > 4 ? arena_format(arena, "_%ldk", kib) : "";
}

/* A folder for the same MAJOR.MINOR, and not for another page size. */
static bool suits_kernel(const char *name, const char *release, const char *suffix) {
    size_t major = strcspn(release, "."),
           len = major + 1 + strspn(release + major + 1, "0123456789");
    if (strncmp(name, release, len) != 0 || (name[len] >= '0' && name[len] <= '9'))
        return false;
    const char *ending = strrchr(name, '_');
    bool names_a_size = ending && (text_equal(ending, "_16k") || text_equal(ending, "_64k"));
    return !names_a_size || text_equal(ending, suffix);
}

/* The folders to try, in order, up to a NULL. */
static const char **candidates(struct arena *arena) {
    struct utsname kernel;
    uname(&kernel);
    const char *suffix = page_size_suffix(arena), **folders = NULL;
    const char *exact = arena_format(arena, MODULES "/%s%s", kernel.release, suffix);
    size_t count = 0;
    struct dirent **names = NULL;
    int n_names = exists(exact) ? 0 : scandir(MODULES, &names, NULL, alphasort);
    if (exists(exact))
        ARENA_PUSH(arena, folders, count, exact);
    for (int i = 0; i < n_names; i++) {
        if (suits_kernel(names[i]->d_name, kernel.release, suffix))
            ARENA_PUSH(arena, folders, count, arena_format(arena, MODULES "/%s", names[i]->d_name));
        free(names[i]);
    }
    free(names);
    ARENA_PUSH(arena, folders, count, MODULES);
    ARENA_PUSH(arena, folders, count, NULL);
    return folders;
}

static const char *list_in(const char *folder, struct bootargs *boot, bool recovery) {
    const char *mode = boot_setting(boot, "mode");
    const char *kind = mode && text_equal(mode, "charger") ? ".charger"
                       : recovery                          ? ".recovery"
                                                           : "";
    const char *special = arena_format(&boot->arena, "%s/modules.load%s", folder, kind);
    return exists(special) ? special : arena_format(&boot->arena, "%s/modules.load", folder);
}

bool load_boot_modules(struct bootargs *boot, bool recovery, bool failure_is_fatal) {
    struct module_host host = { .cmdline = &boot->cmdline };
    for (const char **folder = candidates(&boot->arena); *folder; folder++) {
        const char *list = list_in(*folder, boot, recovery);
        if (!exists(list))
            continue;
        struct diag diag;
        struct modules *modules = modules_open((const char *[]){ *folder, NULL }, &host);
        int r = modules_load_list(modules, list, &diag);
        size_t count = modules_count_loaded(modules);
        modules_close(modules);
        /* A folder from which nothing loads may be another kernel's. */
        if (r < 0 && count > 0 && failure_is_fatal)
            boot_fails("%s", diag.text);
        if (r < 0)
            log_error("%s", diag.text);
        if (count > 0) {
            log_info("loaded %zu modules from %s", count, *folder);
            return true;
        }
    }
    return false;
}
