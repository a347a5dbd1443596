/* recover.h: a restarted svcd squares its records with what the kernel wrote to the slots. */
#pragma once
#include "svcd.h"

void recover_services(struct svcd *svcd);
