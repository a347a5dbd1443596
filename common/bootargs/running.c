#include "bootargs/running.h"
#include "props/props.h"

static const char *read_property(const char *name, struct arena *arena) {
    struct prop_value copy;
    const char *value = props_get_or(name, NULL, &copy);
    return value ? arena_copy(arena, value) : NULL;
}

void bootargs_load_running(struct bootargs *boot, bool on_device) {
    if (on_device)
        bootargs_load(boot);
    boot->property = read_property;
    if (props_get_bool("ro.splitinit.stand_ins", false))
        bootargs_assume_slot(boot);
}
