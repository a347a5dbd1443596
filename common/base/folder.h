/* folder.h: listing a folder. */
#pragma once
#include "base/arena.h"
#include <dirent.h>

/* The names of one type (DT_DIR, DT_LNK or the like; DT_UNKNOWN for all), sorted by bytes and
 * followed by NULL, without those that start with a dot. An unreadable folder has none. */
NEVER_NULL char **folder_list(int dir, const char *path, unsigned char type, struct arena *arena);
