/* builtin.h: the names that Android knows without any file. For this library only. */
#pragma once
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

bool builtin_find(const char *name, uint32_t *id);
/* oem_N, uU_aM, uU_iM and uU_NAME. */
bool builtin_find_computed(const char *name, uint32_t *id);
const char *builtin_name_at(size_t index); /* NULL past the last */
