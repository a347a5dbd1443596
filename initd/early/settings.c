/* What the bootloader said, and what initvm's --prop says in its place. */
#include "base/fd.h"
#include "base/number.h"
#include "early.h"
#include <fcntl.h>

enum { LARGEST_PROPS = 16 << 20 };

/* The ramdisk's file goes first, as it does for propd. Each NAME=VALUE ends in a NUL. */
static const char *given_property(const char *name, struct arena *arena) {
    static const char *const files[] = { SAVED_BOOT_PROPS, BOOT_PROPS };
    for (size_t i = 0; i < ARRAY_LEN(files); i++) {
        OWNED(buf_clear) struct buf list = { 0 };
        (void)file_read(AT_FDCWD, files[i], LARGEST_PROPS, &list);
        for (size_t at = 0; at < list.len; at += strlen(list.data + at) + 1) {
            const char *rest = text_after(list.data + at, name);
            if (rest && *rest == '=')
                return arena_copy(arena, rest + 1);
        }
    }
    return NULL;
}

static const char *given_boot_property(const char *name, struct arena *arena) {
    return text_after(name, "ro.boot.") ? given_property(name, arena) : NULL;
}

bool has_stand_ins(struct bootargs *boot) {
    const char *value = given_property("ro.splitinit.stand_ins", &boot->arena);
    return value && text_is_true(value);
}

void load_settings(struct bootargs *boot) {
    bootargs_load(boot);
    boot->property = given_boot_property;
    if (has_stand_ins(boot))
        bootargs_assume_slot(boot);
}
