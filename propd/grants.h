/* grants.h: property_grants files, whose lines are "NAME USER...". A NAME that ends in "*" or "."
 * is a prefix. */
#pragma once
#include "base/arena.h"
#include "props/lines.h"
#include "proto/propd.pb-c.h"
#include "users/users.h"

/* Adds the lines' grants, in the arena. */
void grants_parse(struct prop_lines *lines, const struct users *users, PropertyGrants *grants,
                  struct arena *arena);
bool grants_allow(const PropertyGrants *grants, uint32_t uid, const char *name);
