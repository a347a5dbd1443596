/* parsers.h: the targets whose input is a file's bytes. */
#pragma once
#include "frame/target.h"

typedef void parser_target(const struct target *target, struct span input);

parser_target fuzz_rc;
parser_target fuzz_prop_file, fuzz_property_contexts, fuzz_cmdline, fuzz_bootconfig;
parser_target fuzz_state, fuzz_prototext;
