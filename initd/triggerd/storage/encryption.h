/* encryption.h: the fscrypt policy for a key and the options that its installer wrote. */
#pragma once
#include "storage/effects.h"

/* options is CONTENTS[:NAMES[:FLAG+FLAG...]]. key is the raw reference: 8 bytes for v1, 16 for v2.
 */
int encryption_policy_parse(const char *options, struct span key, int64_t first_api_level,
                            union encryption_policy *out, struct diag *diag);
