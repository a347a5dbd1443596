/* bionic.h: what a client of property_service sends. */
#pragma once
#include "base/buf.h"
#include "fuzz/steps.pb-c.h"

void bionic_message(const BionicStep *step, struct buf *out);
