#include "keychords.h"
#include "base/log.h"
#include "control.h"
#include "history.h"
#include "table.h"
#include <event2/event.h>
#include <stdlib.h>

struct chord {
    uint32_t service;
    struct key_set keys;
};

struct keychords {
    struct chord *chords;
    size_t count;
    struct event *event;
};

void keychords_free(struct keychords *keychords) {
    if (!keychords)
        return;
    if (keychords->event)
        event_free(keychords->event);
    free(keychords->chords);
    free(keychords);
}

static bool all_down(const struct key_set *keys, const struct key_set *down) {
    for (size_t i = 0; i < sizeof(keys->bits); i++)
        if (keys->bits[i] & ~down->bits[i])
            return false;
    return true;
}

/* Chords are a debugging aid, so a device with adbd allows them only while that runs. */
static void fire(struct service *service) {
    const struct service *adbd = service_named(service->svcd, "adbd");
    Cause cause = cause_of("keychord", "");
    if (adbd && adbd->state.phase != PHASE_RUNNING)
        log_warning("the keychord of %s is ignored, since adbd is not running", service->name);
    else if (!service->svcd->saved.shutting_down && !service_has(service, FLAG_REMOVED))
        service_start(service, &cause);
}

static void keys_changed(void *user, const struct key_set *down) {
    struct svcd *svcd = user;
    for (size_t i = 0; i < svcd->keychords->count; i++) {
        const struct chord *chord = &svcd->keychords->chords[i];
        struct service *service = service_with_id(svcd, chord->service);
        bool is_down = all_down(&chord->keys, down);
        if (!service || !service->has_chord || is_down == service_has(service, FLAG_CHORD_DOWN))
            continue;
        service->state.flags ^= FLAG_CHORD_DOWN;
        service_update(service, NO_NEWS);
        if (is_down)
            fire(service);
    }
}

static void on_readable(UNUSED evutil_socket_t fd, UNUSED short what, void *user) {
    struct svcd *svcd = user;
    effects_keys_read(keys_changed, svcd);
    daemon_end_turn(svcd->daemon);
}

static void add_chord(struct service *service, struct key_set *wanted) {
    struct svcd *svcd = service->svcd;
    OWNED(arena_clear) struct arena arena = { 0 };
    const ServiceDef *def = service_definition(service, &arena);
    struct chord chord = { .service = service->id };
    bool has_keys = false;
    for (size_t i = 0; i < def->n_keycodes; i++) {
        key_set_put(&chord.keys, def->keycodes[i], true);
        key_set_put(wanted, def->keycodes[i], true);
        has_keys |= def->keycodes[i] < KEY_CNT;
    }
    if (!has_keys)
        return;
    if (!svcd->keychords)
        svcd->keychords = must_alloc(sizeof(*svcd->keychords));
    ARRAY_PUSH(svcd->keychords->chords, svcd->keychords->count, chord);
}

void keychords_collect(struct svcd *svcd) {
    if (!svcd->saved.watching_keys)
        return;
    if (svcd->keychords)
        svcd->keychords->count = 0;
    struct key_set wanted = { 0 };
    for (size_t i = 0; i < svcd->all.count; i++)
        if (svcd->all.items[i]->has_chord)
            add_chord(svcd->all.items[i], &wanted);
    struct keychords *keychords = svcd->keychords;
    if (!keychords)
        return;
    int fd = effects_keys_watch(&wanted);
    if (fd < 0) {
        log_error("can't watch the input devices for keychords: %s", strerror(-fd));
        return;
    }
    if (!keychords->event) {
        while (!(keychords->event = event_new(daemon_loop(svcd->daemon), fd, EV_READ | EV_PERSIST,
                                              on_readable, svcd)))
            out_of_memory();
        event_add(keychords->event, NULL);
    }
    effects_keys_read(keys_changed, svcd);
}

void handle_watch_keychords(void *self, const struct caller *caller, UNUSED const void *request) {
    struct svcd *svcd = self;
    svcd->saved.watching_keys = true;
    svcd_save(svcd);
    keychords_collect(svcd);
    daemon_reply(svcd->daemon, caller, NULL);
}
