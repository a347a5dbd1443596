/* values.h: properties held in memory, under the rules of a running system. */
#pragma once
#include "base/map.h"
#include "rc/expand.h"

/* { 0 } is empty. */
struct values {
    struct map by_name;
    struct arena arena;
    struct buf property_info; /* the types, from property_contexts; may be empty */
};

const char *values_get(const struct values *values, const char *name); /* NULL if unset */
/* The name, the value's length and encoding, and its type. */
int values_check(const struct values *values, const char *name, const char *value,
                 struct diag *diag);
/* False if that fails, or the property is read-only and set. */
bool values_set(struct values *values, const char *name, const char *value);
struct rc_properties values_properties(struct values *values);
void values_clear(struct values *values);
