/* keys.h: private to this folder. */
#pragma once
#include "uevent/uevent.h"

/* As uevent_parse(), but any key may be absent. */
void uevent_take_keys(const char *message, size_t len, struct uevent *out);
