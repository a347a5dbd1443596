#include "waits.h"

struct setter {
    struct place first;
    const ActionDef *action; /* of the first */
    bool elsewhere_too;
};

static char *key_of(struct waits *waits, const char *name, const char *value) {
    return arena_format(&waits->arena, "%s=%s", name, value);
}

/* Both ways of finding a wait give the same text, so it is reported once. */
static void report(struct waits *waits, struct place wait, const char *key, struct place setter) {
    const struct setter *written = map_get(&waits->setters, key);
    if (written && written->action && !written->elsewhere_too)
        setter = written->first;
    checker_warn(waits->checker, wait, "late-property",
                 "wait_for_prop holds the queue for %s, so %s:%u, which would set that, can't run",
                 key, setter.file, setter.line);
}

static void note_setter(void *user, const ActionDef *action, const Command *command,
                        struct place place) {
    struct waits *waits = user;
    if (!text_equal(command->words[0], "setprop"))
        return;
    char *key = key_of(waits, command->words[1], command->words[2]);
    struct setter *setter = map_get(&waits->setters, key);
    if (!setter) {
        setter = arena_alloc(&waits->arena, sizeof(*setter));
        *setter = (struct setter){ place, action, false };
        map_put(&waits->setters, key, setter);
    }
    setter->elsewhere_too |= setter->action != action;
}

static void check_own_action(void *user, const ActionDef *action, const Command *command,
                             struct place place) {
    struct waits *waits = user;
    if (!action || !text_equal(command->words[0], "wait_for_prop"))
        return;
    const char *key = key_of(waits, command->words[1], command->words[2]);
    const struct setter *setter = map_get(&waits->setters, key);
    const char *at_boot = values_get(&waits->checker->values, command->words[1]);
    if (setter && setter->action == action && !setter->elsewhere_too &&
        setter->first.line > place.line && !text_equal(at_boot ? at_boot : "", command->words[2]))
        report(waits, place, key, setter->first);
}

void waits_open(struct waits *waits, struct checker *checker) {
    *waits = (struct waits){ .checker = checker };
    each_command(checker, note_setter, waits);
    each_command(checker, check_own_action, waits);
}

void waits_note_unmet(struct waits *waits, struct place place, const char *name,
                      const char *value) {
    char *key = key_of(waits, name, value);
    const struct setter *setter = map_get(&waits->setters, key);
    if (setter && setter->action && !setter->elsewhere_too) {
        report(waits, place, key, setter->first);
    } else if (!map_get(&waits->unmet, key)) {
        struct place *kept = arena_alloc(&waits->arena, sizeof(*kept));
        *kept = (struct place){ arena_copy(&waits->arena, place.file), place.line };
        map_put(&waits->unmet, key, kept);
    }
}

void waits_note_set(struct waits *waits, struct place place, const char *name, const char *value) {
    if (waits->unmet.count == 0)
        return;
    OWNED(memory_drop) char *key = must_format("%s=%s", name, value);
    const struct place *wait = map_remove(&waits->unmet, key);
    if (wait)
        report(waits, *wait, key, place);
}

void waits_close(struct waits *waits) {
    map_clear(&waits->setters);
    map_clear(&waits->unmet);
    arena_clear(&waits->arena);
}
