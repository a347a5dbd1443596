#include "base/fd.h"
#include "host_tool.h"
#include "root.h"
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <link.h>
#include <stdlib.h>
#include <unistd.h>

#define BUSYBOX TREE_PROGRAMS "/busybox"
/* The daemons open these only when they need them, so no program lists them. */
#define OPENED_LATER "libselinux.so.1 libblkid.so.1 libdevmapper.so.1.02.1 libgcc_s.so.1"

/* What mount_all and selinux_setup run. Each is added if the host has it. */
static const char *const system_tools[] = { "e2fsck", "mke2fs", "tune2fs", "mkswap", "secilc" };
static const char *const host_only[] = { "init", "initbox", "initvm" };
static const char scratch_mounts[] = "tmpfs /data tmpfs nosuid,nodev,mode=0755 defaults\n"
                                     "tmpfs /cache tmpfs nosuid,nodev,mode=0755 defaults\n"
                                     "tmpfs /metadata tmpfs nosuid,nodev,mode=0755 defaults\n";

struct elf_facts {
    unsigned machine; /* 0: not an ELF file */
    char loader[256]; /* empty: static, or not for this word size */
};

static struct elf_facts examine(const char *path) {
    struct elf_facts facts = { 0 };
    OWNED(fd_drop) int fd = open(path, O_RDONLY | O_CLOEXEC);
    ElfW(Ehdr) header;
    if (read(fd, &header, sizeof(header)) != sizeof(header) ||
        memcmp(header.e_ident, ELFMAG, SELFMAG) != 0)
        return facts;
    facts.machine = header.e_machine;
    ElfW(Phdr) part;
    for (size_t i = 0; header.e_phentsize == sizeof(part) && i < header.e_phnum; i++) {
        if (pread(fd, &part, sizeof(part), header.e_phoff + i * sizeof(part)) != sizeof(part))
            break;
        if (part.p_type == PT_INTERP &&
            pread(fd, facts.loader, sizeof(facts.loader) - 1, part.p_offset) < 0)
            break;
    }
    return facts;
}

static void offer_program(struct tree *tree, const char *path, const char *source) {
    tree_offer_host_file(tree, tree_resolve(tree, path), 0755, source);
}

/* The host's loader lists them without running any of the program. */
static int add_libraries(struct tree *tree, const char *program, const struct elf_facts *host,
                         bool with_later_ones, struct diag *diag) {
    struct elf_facts facts = examine(program);
    if (!*facts.loader || facts.machine != host->machine || !text_equal(facts.loader, host->loader))
        return 0;
    OWNED(buf_clear) struct buf list = { 0 };
    OWNED(memory_drop) char *path = must_format("%s%s", *program == '/' ? "" : "./", program);
    struct host_tool ask = { WORDS(host->loader, "--preload", with_later_ones ? OPENED_LATER : "",
                                   "--list", path),
                             "libc6", .output = &list };
    int r = host_tool_run(&ask, diag);
    offer_program(tree, host->loader, host->loader);
    for (char *rest = list.data, *line; (line = strsep(&rest, "\n"));) {
        char *library = strstr(line, " => /"), *address = strrchr(line, '(');
        if (!library || !address || address < library)
            continue;
        library += strlen(" => ");
        address[-1] = '\0';
        /* With no ld.so.cache, the loader looks only in its built-in folders. */
        bool standard = text_after(library, "/lib") || text_after(library, "/usr/lib");
        offer_program(tree,
                      standard ? library : arena_format(&tree->arena, "lib/%s", basename(library)),
                      library);
    }
    return r;
}

static int add_all_libraries(struct tree *tree, struct diag *diag) {
    struct elf_facts host = examine("/bin/sh");
    for (size_t i = 0, count = tree->count; i < count; i++) {
        const struct tree_entry *entry = tree->entries[i];
        if (!entry->source || !(entry->mode & S_IXUSR))
            continue;
        bool ours = text_after(entry->path, &TREE_PROGRAMS[1]);
        int r = add_libraries(tree, entry->source, &host, ours, diag);
        /* A tree's program may well find its libraries in the tree. */
        if (r < 0 && ours)
            return r;
    }
    return 0;
}

static int add_suite(struct tree *tree, const char *suite, struct diag *diag) {
    static const char *const needed[] = { "init", "initd", "initvm-agent" };
    for (size_t i = 0; i < ARRAY_LEN(needed); i++)
        if (access(arena_format(&tree->arena, "%s/%s", suite, needed[i]), X_OK) < 0)
            return diag_errno(diag, "can't use %s/%s", suite, needed[i]);
    DIR *folder = opendir(suite);
    if (!folder)
        return diag_errno(diag, "can't read %s", suite);
    for (struct dirent *found; (found = readdir(folder));) {
        const char *source = arena_format(&tree->arena, "%s/%s", suite, found->d_name);
        struct stat info;
        bool wanted = stat(source, &info) == 0 && S_ISREG(info.st_mode);
        for (size_t i = 0; i < ARRAY_LEN(host_only); i++)
            wanted = wanted && !text_equal(found->d_name, host_only[i]);
        if (wanted)
            offer_program(tree, arena_format(&tree->arena, TREE_PROGRAMS "/%s", found->d_name),
                          source);
    }
    closedir(folder);
    /* A device's tree may hold Android's own. */
    root_forget(tree, "init");
    offer_program(tree, "init", arena_format(&tree->arena, "%s/init", suite));
    return 0;
}

static void offer_applet(struct tree *tree, const char *path) {
    tree_offer_link(tree, tree_resolve(tree, path), BUSYBOX);
}

static int add_busybox(struct tree *tree, struct diag *diag) {
    OWNED(buf_clear) struct buf names = { 0 };
    struct host_tool ask = { WORDS("busybox", "--list"), "busybox-static", .output = &names };
    int r = host_tool_run(&ask, diag);
    if (r < 0)
        return r;
    OWNED(memory_drop) char *busybox = host_tool_find("busybox");
    offer_program(tree, BUSYBOX, busybox);
    tree_untangle_shell(tree, BUSYBOX);
    for (char *rest = names.data, *name; (name = strsep(&rest, "\n")) && *name;)
        offer_applet(tree, arena_format(&tree->arena, "bin/%s", name));
    offer_applet(tree, "usr/bin/env");
    offer_applet(tree, "sbin/modprobe"); /* the kernel runs this for a missing cipher or the like */
    return 0;
}

static bool add_host_program(struct tree *tree, const char *name) {
    OWNED(memory_drop) char *source = host_tool_find(name);
    if (source)
        offer_program(tree, arena_format(&tree->arena, "system/bin/%s", basename(name)), source);
    return source;
}

int root_add_programs(struct tree *tree, const struct root_extras *extras, struct diag *diag) {
    int r = add_suite(tree, extras->suite, diag);
    if (r < 0)
        return r;
    tree_offer_folder(tree, "second_stage_resources", 0755);
    tree_offer_bytes(tree, "splitinit/fstab", 0644, span_of(scratch_mounts));
    for (size_t i = 0; i < extras->n_programs; i++)
        if (!add_host_program(tree, extras->programs[i]))
            return diag_fail(diag, -ENOENT, "there is no program %s", extras->programs[i]);
    /* The host's programs are of no use beside a suite that was built for another machine. */
    if (examine(tree_find(tree, "init")->source).machine != examine("/bin/sh").machine)
        return 0;
    for (size_t i = 0; i < ARRAY_LEN(system_tools); i++)
        add_host_program(tree, system_tools[i]);
    if (access("/etc/mke2fs.conf", R_OK) == 0)
        tree_offer_host_file(tree, tree_resolve(tree, "etc/mke2fs.conf"), 0644, "/etc/mke2fs.conf");
    r = add_busybox(tree, diag);
    return r < 0 ? r : add_all_libraries(tree, diag);
}
