#include "parsers/parsers.h"

#define PARSER(target_name, function, what, paths)                                                 \
    { .name = (target_name), .about = (what), .sources = (paths), .run = (function) }

const struct target targets[] = {
    PARSER("rc", fuzz_rc, "init scripts, their imports, commands' arguments and passwd files",
           "common/rc/*.c !common/rc/files.c common/users/*.c"),
    PARSER("ueventd.rc", fuzz_ueventd_rc, "device rules, and matching against them",
           "common/uevent/rules.c common/uevent/match.c"),
    PARSER("fstab", fuzz_fstab, "fstabs", "common/fstab/parse.c"),
    PARSER("modules", fuzz_modules, "modules.dep and the other indexes",
           "common/modules/modules.c"),
    PARSER("cgroups.json", fuzz_cgroups, "cgroups.json and task_profiles.json",
           "svcd/cgroup_files.c"),
    PARSER("persistent", fuzz_persistent, "the file of persistent properties",
           "propd/persist_format.c"),
    PARSER("property_grants", fuzz_grants, "who may set what, without SELinux", "propd/grants.c"),
    PARSER("prop", fuzz_prop_file, "*.prop files, and the properties derived from them",
           "common/props/files.c common/props/lines.c common/props/derive.c"),
    PARSER("property_contexts", fuzz_property_contexts, "property_contexts, and the trie from it",
           "common/props/contexts.c common/props/serialize.c common/props/info.c"),
    PARSER("cmdline", fuzz_cmdline, "the kernel's command line", "common/bootargs/bootargs.c"),
    PARSER("bootconfig", fuzz_bootconfig, "the kernel's bootconfig", "common/bootargs/bootargs.c"),
    PARSER("state", fuzz_state, "the saved state, whole and damaged", "common/state/state.c"),
    PARSER("prototext", fuzz_prototext, "the text of initctl call", "common/prototext/*.c"),
    { 0 },
};
