#include "kernel.h"
#include "base/fd.h"
#include "host_tool.h"
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#define KERNEL_PACKAGE "linux-image-amd64"
enum { LARGEST_KERNEL = 256 << 20 };

int cache_folder(struct arena *arena, const char **out, struct diag *diag) {
    const char *cache = getenv("XDG_CACHE_HOME"), *home = getenv("HOME");
    if (!cache || *cache != '/')
        cache = home && *home ? arena_format(arena, "%s/.cache", home) : NULL;
    if (!cache)
        return diag_fail(diag, -ENOENT, "no place for a cache: set HOME or XDG_CACHE_HOME");
    *out = arena_format(arena, "%s/splitinit", cache);
    int r = make_parents(AT_FDCWD, arena_format(arena, "%s/", *out), 0755);
    return r < 0 ? diag_fail(diag, r, "can't make the cache %s: %s", *out, strerror(-r)) : 0;
}

/* The match with the highest version, or NULL. The folder's name is no pattern. */
static const char *newest(struct arena *arena, const char *folder, const char *pattern) {
    OWNED(buf_clear) struct buf whole = { 0 };
    for (; *folder; folder++)
        buf_format(&whole, "%s%c", strchr("*?[\\", *folder) ? "\\" : "", *folder);
    buf_format(&whole, "/%s", pattern);
    OWNED(globfree) glob_t found = { 0 };
    const char *best = NULL;
    glob(buf_text(&whole), 0, NULL, &found);
    for (size_t i = 0; i < found.gl_pathc; i++)
        if (!best || strverscmp(found.gl_pathv[i], best) > 0)
            best = found.gl_pathv[i];
    return best ? arena_copy(arena, best) : NULL;
}

static const char *if_readable(const char *path) {
    return access(path, R_OK) == 0 ? path : NULL;
}

/* An x86 kernel names its release in its header. NULL for any other file. */
static const char *release_in_image(const char *image, struct arena *arena) {
    enum { MAGIC_AT = 0x202, VERSION_AT = 0x20e, VERSION_BASE = 0x200 };
    OWNED(fd_drop) int fd = open(image, O_RDONLY | O_CLOEXEC);
    char magic[4], version[128] = "";
    uint16_t offset;
    if (pread(fd, magic, 4, MAGIC_AT) != 4 || memcmp(magic, "HdrS", 4) != 0 ||
        pread(fd, &offset, 2, VERSION_AT) != 2 ||
        pread(fd, version, sizeof(version) - 1, VERSION_BASE + offset) <= 0)
        return NULL;
    return arena_format(arena, "%.*s", (int)strcspn(version, " /"), version);
}

int kernel_given(const char *image, const char *modules, struct arena *arena, struct kernel *out,
                 struct diag *diag) {
    *out = (struct kernel){ .image = image };
    if (image && !if_readable(image))
        return diag_errno(diag, "can't read the kernel %s", image);
    if (!modules)
        return 0;
    const char *index = newest(arena, modules, "modules.dep");
    index = index ? index : newest(arena, modules, "*/modules.dep");
    OWNED(memory_drop) char *folder = index ? realpath(index, NULL) : NULL;
    if (!folder)
        return diag_fail(diag, -ENOENT, "%s has no modules.dep: depmod makes one", modules);
    *strrchr(folder, '/') = '\0';
    out->modules = arena_copy(arena, folder);
    out->release = image ? release_in_image(image, arena) : NULL;
    if (!out->release)
        out->release = basename(out->modules);
    return 0;
}

/* root is laid out like a Debian system. */
static bool find_below(const char *root, struct arena *arena, struct kernel *out) {
    const char *image = newest(arena, root, "boot/vmlinuz-*[0-9]-amd64");
    if (!image || !if_readable(image))
        return false;
    const char *release = basename(image) + strlen("vmlinuz-");
    *out = (struct kernel){
        .image = image,
        .release = release,
        .modules = arena_format(arena, "%s/lib/modules/%s", root, release),
        .unpacked = if_readable(arena_format(arena, "%s/boot/vmlinux", root)),
    };
    return if_readable(arena_format(arena, "%s/modules.dep", out->modules));
}

/* QEMU boots the ELF file inside the image if that has a PVH entry. It is only quicker, so any
 * trouble leaves the packed image in use. */
static void unpack_image(const char *root, const struct kernel *kernel, struct arena *arena) {
    enum { SETUP_SECTORS_AT = 0x1f1, PAYLOAD_AT = 0x248, SECTOR = 512, SIZE_TRAILER = 4 };
    OWNED(buf_clear) struct buf config = { 0 };
    OWNED(buf_clear) struct buf image = { 0 };
    OWNED(buf_clear) struct buf elf = { 0 };
    struct {
        uint32_t offset, len;
    } payload;
    const char *config_path = arena_format(arena, "%s/boot/config-%s", root, kernel->release);
    if (file_read(AT_FDCWD, config_path, LARGEST_KERNEL, &config) < 0 ||
        !strstr(buf_text(&config), "\nCONFIG_PVH=y") ||
        file_read(AT_FDCWD, kernel->image, LARGEST_KERNEL, &image) < 0 ||
        image.len < PAYLOAD_AT + sizeof(payload))
        return;
    memcpy(&payload, image.data + PAYLOAD_AT, sizeof(payload));
    size_t start = ((size_t)(uint8_t)image.data[SETUP_SECTORS_AT] + 1) * SECTOR + payload.offset;
    if (payload.len <= SIZE_TRAILER || start + payload.len > image.len)
        return;
    struct span packed = { (uint8_t *)image.data + start, payload.len - SIZE_TRAILER };
    struct host_tool unpack = { WORDS(packed.data[0] == 0xfd ? "xz" : "zstd", "-dc"), "xz-utils",
                                .input = packed, .output = &elf };
    struct diag ignored;
    if (host_tool_run(&unpack, &ignored) < 0)
        return;
    const char *path = arena_format(arena, "%s/boot/vmlinux", root);
    OWNED(fd_drop) int fd = open(path, O_WRONLY | O_CREAT | O_CLOEXEC, 0644);
    if (fd_write_all(fd, buf_span(&elf)) < 0)
        unlink(path);
}

static int current_package(struct arena *arena, const char **out, struct diag *diag) {
    static const char prefix[] = "linux-image-";
    OWNED(buf_clear) struct buf text = { 0 };
    struct host_tool ask = { WORDS("apt-cache", "depends", KERNEL_PACKAGE), "apt",
                             .output = &text };
    const char *name = host_tool_run(&ask, diag) < 0 ? NULL : strchr(buf_text(&text), '\n');
    if (!name || !(name = strstr(name, prefix)))
        return diag_fail(diag, -ENOENT,
                         "apt doesn't know " KERNEL_PACKAGE ": on Debian run apt-get update, and "
                         "elsewhere give --kernel FILE --modules DIR");
    *out = arena_format(arena, "%.*s", (int)strcspn(name, " \n"), name);
    return 0;
}

static int download(const char *folder, struct arena *arena, struct diag *diag) {
    const char *package = NULL, *root = arena_format(arena, "%s/root", folder);
    int r = current_package(arena, &package, diag);
    if (r < 0)
        return r;
    fprintf(stderr, "initvm: downloading %s into the cache, which happens once\n", package);
    struct host_tool fetch = { WORDS("apt-get", "download", package), "apt", .folder = folder };
    if ((r = host_tool_run(&fetch, diag)) < 0)
        return r;
    const char *archive = newest(arena, folder, "*.deb");
    struct host_tool extract = { WORDS("dpkg-deb", "-x", archive ? archive : package, root),
                                 .package = "dpkg" };
    if ((r = host_tool_run(&extract, diag)) < 0)
        return r;
    /* Newer packages keep the modules in /usr/lib. */
    if (symlink("usr/lib", arena_format(arena, "%s/lib", root)) < 0 && errno != EEXIST)
        return diag_errno(diag, "can't write to %s", root);

    struct kernel kernel = { 0 };
    find_below(root, arena, &kernel);
    if (!kernel.image)
        return diag_fail(diag, -ENOENT, "%s holds no kernel", package);
    unpack_image(root, &kernel, arena);
    struct host_tool index = { WORDS("depmod", "-b", root, kernel.release), .package = "kmod" };
    return host_tool_run(&index, diag);
}

int kernel_of_debian(struct arena *arena, struct kernel *out, struct diag *diag) {
    const char *cache = "";
    int r = cache_folder(arena, &cache, diag);
    if (r < 0)
        return r;
    const char *kept = arena_format(arena, "%s/kernel", cache);
    if (find_below(kept, arena, out) || find_below("", arena, out))
        return 0;

    /* Another initvm may be downloading it. The cache gets a kernel whole or not at all. */
    OWNED(fd_drop) int lock = open(cache, O_RDONLY | O_CLOEXEC);
    if (lock < 0 || flock(lock, LOCK_EX) < 0)
        return diag_errno(diag, "can't lock %s", cache);
    if (find_below(kept, arena, out))
        return 0;
    const char *partial = arena_format(arena, "%s/download", cache);
    remove_folder(partial);
    remove_folder(kept);
    r = mkdir(partial, 0755) < 0 ? diag_errno(diag, "can't make %s", partial)
                                 : download(partial, arena, diag);
    if (r == 0 && rename(arena_format(arena, "%s/root", partial), kept) < 0)
        r = diag_errno(diag, "can't make %s", kept);
    remove_folder(partial);
    if (r == 0 && !find_below(kept, arena, out))
        r = diag_fail(diag, -ENOENT, "%s holds no kernel", kept);
    return r;
}
