/* parsers.h: the targets whose input is a file's bytes. */
#pragma once
#include "frame/target.h"

struct rc_finding;
void check_finding(void *user, const struct rc_finding *found);

typedef void parser_target(const struct target *target, struct span input);

parser_target fuzz_rc;
parser_target fuzz_prop_file, fuzz_property_contexts, fuzz_cmdline, fuzz_bootconfig;
parser_target fuzz_persistent, fuzz_grants;
parser_target fuzz_ueventd_rc, fuzz_fstab, fuzz_modules, fuzz_cgroups;
parser_target fuzz_state, fuzz_prototext;
