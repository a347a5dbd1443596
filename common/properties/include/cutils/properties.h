/* cutils/properties.h: the calls that Android code uses, on top of splitinit/properties.h. */
#ifndef SPLITINIT_CUTILS_PROPERTIES_H
#define SPLITINIT_CUTILS_PROPERTIES_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define PROPERTY_KEY_MAX 32
#define PROPERTY_VALUE_MAX 92

/* Fills a buffer of PROPERTY_VALUE_MAX bytes, from default_value (which may be NULL) if the
 * property is unset or empty, and returns the length. A long ro. value is cut. */
int property_get(const char *key, char *value, const char *default_value);
int8_t property_get_bool(const char *key, int8_t default_value);
/* In C notation, so 010 is eight. */
int32_t property_get_int32(const char *key, int32_t default_value);
int64_t property_get_int64(const char *key, int64_t default_value);
/* These return 0, or -1 and errno. A NULL value is empty. */
int property_set(const char *key, const char *value);
int property_list(void (*visit)(const char *key, const char *value, void *cookie), void *cookie);

#ifdef __cplusplus
}
#endif

#endif
