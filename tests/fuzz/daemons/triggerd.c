#include "triggerd/triggerd.h"
#include "base/map.h"
#include "props/private.h"
#include "rc/loader.h"
#include "rig/rig.h"
#include "triggerd/fake_effects.h"

static const char *const files[] = {
    RC_MODERN_SCRIPT, "/vendor/etc/init/a.rc",
    RC_LEGACY_SCRIPT, "/apex/com.one/etc/a.rc",
    "/late.rc",       "/exports",
};
static const char first_script[] = "service a /bin/a\n"
                                   "on go\n"
                                   "    start a\n"
                                   "on property:a=1\n"
                                   "    write /f ${a}\n";

static struct {
    struct arena arena;
    struct map watched;
    bool ended;
} world;

/* As propd does with each set that it has stored. */
static void report_set(const char *name, const char *value) {
    PropertyChange change = PROPERTY_CHANGE__INIT;
    PowerRequest power = POWER_REQUEST__INIT;
    TriggerdRequest request = TRIGGERD_REQUEST__INIT;
    change.name = bytes_of(name);
    change.value = power.value = bytes_of(value);
    if (text_equal(name, "sys.powerctl")) {
        request.body_case = TRIGGERD_REQUEST__BODY_POWER;
        request.power = &power;
    } else if (map_get(&world.watched, name)) {
        change.number = ++rig_board()->changes_reported;
        request.body_case = TRIGGERD_REQUEST__BODY_PROPERTY_CHANGED;
        request.property_changed = &change;
    }
    if (request.body_case && message_size(&request) <= BODY_LIMIT)
        rig_tell(PROCESS__PROPD, &request);
}

static int play_peer(Process peer, const void *request) {
    const PropdRequest *asked = request;
    if (peer == PROCESS__INITD)
        world.ended |= ((const InitdRequest *)request)->body_case == INITD_REQUEST__BODY_END_SYSTEM;
    if (peer != PROCESS__PROPD)
        return 0;
    if (asked->body_case == PROPD_REQUEST__BODY_WATCH)
        for (size_t i = 0; i < asked->watch->n_names; i++) {
            char *name = arena_copy(&world.arena, bytes_text(asked->watch->names[i]));
            map_put(&world.watched, name, name);
        }
    int error = play_propd(peer, request);
    if (!error && asked->body_case == PROPD_REQUEST__BODY_SET)
        report_set(bytes_text(asked->set->name), bytes_text(asked->set->value));
    return error;
}

static void run_property(UNUSED const struct verb *verb, void *message) {
    const PropertyStep *step = message;
    if (store_property(span_of(step->name), span_of(step->value)) == 0 && rig_daemon())
        report_set(step->name, step->value);
}

static void run_file(UNUSED const struct verb *verb, void *message) {
    const FileStep *step = message;
    struct span text = file_step_text(step, &world.arena);
    fake_triggerd_file(files[step->nth % ARRAY_LEN(files)],
                       text.len ? (const char *)text.data : NULL);
}

static void prepare(UNUSED struct daemon_setup *setup) {
    props_private_begin();
    fake_triggerd_file(RC_MODERN_SCRIPT, first_script);
}

static void finish(void) {
    props_private_end();
    fake_triggerd_reset();
    map_clear(&world.watched);
    arena_clear(&world.arena);
    world.ended = false;
}

static bool has_ended(void) {
    return world.ended;
}

static const struct subject subject = {
    .spec = &triggerd_spec,
    .verbs = (const struct verb[]){ { "property", &property_step__descriptor, 12, run_property, 0,
                                      true },
                                    { "file", &file_step__descriptor, 10, run_file, 0, true },
                                    { 0 } },
    .words = (const char *const[]){ "go",
                                    "a",
                                    "1",
                                    "boot",
                                    "shutdown",
                                    "reboot,recovery",
                                    "com.one",
                                    "sys.powerctl",
                                    "on go",
                                    "on boot",
                                    "on shutdown",
                                    "trigger go",
                                    "setprop a 1",
                                    "exec /bin/a",
                                    "wait_for_prop a 2",
                                    "setprop",
                                    "mount_all /fstab /late.rc",
                                    "service b /bin/b",
                                    "start",
                                    NULL },
    .prepare = prepare,
    .finish = finish,
    .play_peer = play_peer,
    .has_ended = has_ended,
    .first_kind_of_history = KIND_FIRST_OF_RECORD,
};

#define SOURCES "initd/triggerd/*.c common/queue/*.c"

const struct target targets[] = {
    RIG_TARGET("triggerd", "clients of triggerd's endpoint", SOURCES, &subject, FOCUS_CLIENTS),
    RIG_TARGET("triggerd-links", "the four links into triggerd", SOURCES, &subject, FOCUS_LINKS),
    { 0 },
};
