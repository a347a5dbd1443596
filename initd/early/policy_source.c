/* Choosing the policy: one binary file, a precompiled one that fits the partitions, or their CIL.
 */
#include "base/fd.h"
#include "base/lines.h"
#include "base/log.h"
#include "early.h"
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>

#define SYSTEM "/system/etc/selinux/"
#define SYSTEM_EXT "/system_ext/etc/selinux/"
#define PRODUCT "/product/etc/selinux/"
#define VENDOR "/vendor/etc/selinux/"
#define ODM "/odm/etc/selinux/"
#define PLATFORM_CIL SYSTEM "plat_sepolicy.cil"
#define DEBUG_CIL "/debug_ramdisk/userdebug_plat_sepolicy.cil"
#define COMPILED "/dev/sepolicy.compiled"

enum { LARGEST_POLICY = 256 << 20, NEWEST_POLICY_VERSION = 33 };

struct compiler_call {
    struct arena *arena;
    const char **argv;
    size_t argc;
};

static void read_whole(const char *path, struct buf *out) {
    int r = file_read(AT_FDCWD, path, LARGEST_POLICY, out);
    if (r < 0)
        boot_fails("can't read the SELinux policy %s: %s", path, strerror(-r));
}

/* Without the spaces or the byte order mark that an editor may add. NULL if the file is absent. */
static const char *first_line(const char *path, struct arena *arena) {
    OWNED(buf_clear) struct buf bytes = { 0 };
    if (file_read(AT_FDCWD, path, 1 << 16, &bytes) < 0)
        return NULL;
    const char *line = lines_begin(arena_copy(arena, buf_text(&bytes)));
    line += strspn(line, " \t");
    int len = (int)strcspn(line, "\r\n");
    while (len && strchr(" \t", line[len - 1]))
        len--;
    return arena_format(arena, "%.*s", len, line);
}

static const char *fitting_precompiled(struct arena *arena) {
    static const char *const parts[][2] = { { SYSTEM, "plat" },
                                            { SYSTEM_EXT, "system_ext" },
                                            { PRODUCT, "product" } };
    const char *policy = exists(ODM "precompiled_sepolicy") ? ODM "precompiled_sepolicy"
                                                            : VENDOR "precompiled_sepolicy";
    if (!exists(policy))
        return NULL;
    for (size_t i = 0; i < ARRAY_LEN(parts); i++) {
        const char *name = arena_format(arena, "%s_sepolicy_and_mapping.sha256", parts[i][1]);
        const char *actual = first_line(arena_format(arena, "%s%s", parts[i][0], name), arena);
        const char *built_for = first_line(arena_format(arena, "%s.%s", policy, name), arena);
        if ((actual || built_for) &&
            !(actual && built_for && *actual && text_equal(actual, built_for))) {
            log_info("%s was built for another %s%s", policy, parts[i][0], name);
            return NULL;
        }
    }
    return policy;
}

static void add_word(struct compiler_call *call, const char *word) {
    ARENA_PUSH(call->arena, call->argv, call->argc, word);
}

static void add_file(struct compiler_call *call, const char *path, bool required) {
    if (exists(path))
        add_word(call, path);
    else if (required)
        boot_fails("the SELinux policy needs %s, which is missing", path);
}

static void add_mappings(struct compiler_call *call, const char *folder, const char *version,
                         bool required) {
    if (!version)
        return;
    add_file(call, arena_format(call->arena, "%smapping/%s.cil", folder, version), required);
    add_file(call, arena_format(call->arena, "%smapping/%s.compat.cil", folder, version), false);
}

/* A vendor partition that names no version was built with the platform, and needs no mapping. */
static void add_sources(struct compiler_call *call, const char *platform) {
    const char *version = first_line(VENDOR "plat_sepolicy_vers.txt", call->arena);
    const char *genfs = first_line(VENDOR "genfs_labels_version.txt", call->arena);
    add_word(call, platform);
    add_mappings(call, SYSTEM, version, true);
    add_file(call, SYSTEM_EXT "system_ext_sepolicy.cil", false);
    add_mappings(call, SYSTEM_EXT, version, false);
    add_file(call, PRODUCT "product_sepolicy.cil", false);
    add_mappings(call, PRODUCT, version, false);
    add_file(call, VENDOR "plat_pub_versioned.cil", version);
    add_file(call, VENDOR "vendor_sepolicy.cil", version);
    add_file(call, ODM "odm_sepolicy.cil", false);
    add_file(
        call,
        arena_format(call->arena, SYSTEM "plat_sepolicy_genfs_%s.cil", genfs ? genfs : "202404"),
        false);
}

static void compile(const char *platform, struct arena *arena, struct buf *out) {
    const char *compiler = exists("/system/bin/secilc") ? "/system/bin/secilc" : "/usr/bin/secilc";
    if (!exists(compiler))
        boot_fails("%s needs compiling, and /system/bin/secilc is missing", platform);
    const char *kernel_version = first_line(SELINUXFS "/policyvers", arena);
    long version = kernel_version ? strtol(kernel_version, NULL, 10) : NEWEST_POLICY_VERSION;
    const char *version_text = arena_format(
        arena, "%ld", version < NEWEST_POLICY_VERSION ? version : NEWEST_POLICY_VERSION);
    const char *const options[] = { compiler, "-m",         "-M", "true",   "-G", "-N",
                                    "-c",     version_text, "-o", COMPILED, "-f", "/dev/null" };
    struct compiler_call call = { .arena = arena };
    for (size_t i = 0; i < ARRAY_LEN(options); i++)
        add_word(&call, options[i]);
    add_sources(&call, platform);
    add_word(&call, NULL);
    log_info("compiling the SELinux policy");
    /* Its complaints must be seen whatever the console's log level. */
    if (!run_program(call.argv, true))
        boot_fails("%s can't compile the SELinux policy", compiler);
    read_whole(COMPILED, out);
    unlink(COMPILED);
}

void read_policy(struct arena *arena, struct buf *out) {
    if (!exists(PLATFORM_CIL)) {
        read_whole("/sepolicy", out);
        return;
    }
    bool debugging = getenv("INIT_FORCE_DEBUGGABLE") && exists(DEBUG_CIL);
    const char *precompiled = debugging ? NULL : fitting_precompiled(arena);
    if (precompiled)
        read_whole(precompiled, out);
    else
        compile(debugging ? DEBUG_CIL : PLATFORM_CIL, arena, out);
}

bool has_policy(void) {
    return exists(PLATFORM_CIL) || exists("/sepolicy");
}
