/* rulebook.h: all that decides a device's names and permissions. It is read once a boot, saved in
 * parsed form, and never changes afterwards, so every thread may read it. */
#pragma once
#include "state/state.h"
#include "uevent/naming.h"
#include "uevent/rules.h"

struct rulebook {
    struct arena arena;
    DeviceRules *rules;
    SavedNaming *saved_naming;
};

/* From ueventd.rc and the boot settings. It blocks, and logs what is wrong. */
void rulebook_read(struct rulebook *book, bool legacy);
void rulebook_save(const struct rulebook *book, struct state *state, uint16_t kind);
/* False, with empty rules, if the state lacks them. */
bool rulebook_restore(struct rulebook *book, const struct state *state, uint16_t kind);
/* The result is in the arena, and borrows from the book. */
struct naming rulebook_naming(const struct rulebook *book, struct arena *arena);

/* The nodes that a device should have while that driver (or "") is bound to its parent. */
enum { NODES_PER_DEVICE = 3 };
size_t rulebook_plan(const struct rulebook *book, const struct naming *naming,
                     const struct uevent *event, const char *driver, struct arena *arena,
                     struct device_node out[static NODES_PER_DEVICE]);
