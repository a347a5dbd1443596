#include "plan.h"
#include "base/cli.h"
#include "base/fd.h"
#include "base/number.h"
#include "plan_services.h"
#include "props/rules.h"
#include "queue/queue.h"
#include "rc/arguments.h"
#include "waits.h"

/* A boot that passes one of these is taken to be in a loop. */
enum { DEPTH_LIMIT = 1000, WAITING_LIMIT = 100000, STEP_LIMIT = 5000000 };

struct plan {
    struct checker *checker;
    struct plan_output output;
    struct queue *queue;
    struct rc_loader loader;
    struct plan_services services;
    struct waits waits;
    struct map loaded_apexes;
    struct arena arena;
    struct place place; /* of the command in hand */
    bool shutdown_asked, shutting_down;
};

static void set_property(struct plan *plan, const char *name, const char *value) {
    if (text_equal(name, "sys.powerctl")) {
        plan->shutdown_asked |= prop_power_check(value, &(struct diag){ 0 }) == 0;
        return;
    }
    if (!values_set(&plan->checker->values, name, value))
        return;
    queue_property_changed(plan->queue, name, value, true);
    if (plan->place.file)
        waits_note_set(&plan->waits, plan->place, name, value);
}

static void publish_state(void *plan, const char *service, const char *state) {
    OWNED(memory_drop) char *name = must_format("init.svc.%s", service);
    set_property(plan, name, state);
}

static void take_action(void *plan, const ActionDef *action) {
    actions_add(queue_actions(((struct plan *)plan)->queue), action);
}

static void take_service(void *plan, const ServiceDef *def) {
    plan_services_define(&((struct plan *)plan)->services, def);
}

static bool find_service(void *plan, const char *name, struct rc_known_service *out) {
    return plan_services_find(&((struct plan *)plan)->services, name, out);
}

static bool wants_apex(void *user, const char *module) {
    struct plan *plan = user;
    if (map_get(&plan->loaded_apexes, module))
        return false;
    map_put(&plan->loaded_apexes, arena_copy(&plan->arena, module), plan);
    return true;
}

static void mount_all(struct plan *plan, size_t argc, char *const argv[]) {
    for (size_t i = 1; i < argc; i++)
        if (text_equal(argv[i], "--early"))
            return;
    set_property(plan, "ro.crypto.state", "unsupported");
    queue_trigger(plan->queue, "nonencrypted", true);
}

static bool is_class_held_back(struct plan *plan, const char *class, struct arena *arena) {
    const char *name = arena_format(arena, "persist.init.dont_start_class.%s", class);
    return text_is_true(rc_property(&plan->loader.properties, name, arena));
}

static void run_command(struct plan *plan, const Command *command) {
    OWNED(arena_clear) struct arena arena = { 0 };
    struct diag ignored;
    size_t argc = command->n_words;
    char **argv;
    if (rc_expand_words(argc, command->words, &plan->loader.properties, plan->loader.legacy, &arena,
                        &argv, &ignored) < 0)
        return;
    enum rc_command_id id = rc_command_find(argv[0])->id;
    switch (id) {
    case RC_TRIGGER:
        queue_trigger(plan->queue, argv[1], true);
        break;
    case RC_SETPROP:
        if (rc_check_setprop_name(argv[1], &ignored) == 0)
            set_property(plan, argv[1], argv[2]);
        break;
    case RC_POWERCTL:
        set_property(plan, "sys.powerctl", argv[1]);
        break;
    case RC_WAIT_FOR_PROP:
        if (!text_equal(rc_property(&plan->loader.properties, argv[1], &arena), argv[2]))
            waits_note_unmet(&plan->waits, plan->place, argv[1], argv[2]);
        break;
    case RC_LOAD_ALL_PROPS:
    case RC_LOAD_PERSIST_PROPS:
        set_property(plan, "ro.persistent_properties.ready", "true");
        break;
    case RC_MOUNT_ALL:
        mount_all(plan, argc, argv);
        break;
    case RC_IMPORT:
        rc_load_path(&plan->loader, argv[1], &ignored);
        break;
    case RC_PERFORM_APEX_CONFIG:
        rc_load_apexes(&plan->loader, NULL, argc > 1, &ignored);
        break;
    default:
        if ((id != RC_CLASS_START && id != RC_CLASS_RESTART) ||
            !is_class_held_back(plan, argv[argc - 1], &arena))
            plan_services_run(&plan->services, id, argc, argv);
    }
}

static void print_step(FILE *out, const struct queue_step *step) {
    OWNED(buf_clear) struct buf line = { 0 };
    if (step->kind == STEP_EVENT &&
        (step->n_actions || step->event->kind == QUEUED_EVENT__KIND__NAMED)) {
        buf_add_text(&line, "event ");
        queue_format_event(step->event, &line);
        print_line(out, buf_text(&line));
    }
    if (step->kind != STEP_COMMAND)
        return;
    if (step->index == 0) {
        buf_format(&line, "  %s:%u: on ", step->action->file, step->action->line);
        rc_format_trigger(step->action, &line);
        print_line(out, buf_text(&line));
        buf_set_len(&line, 0);
    }
    buf_format(&line, "    %s:%u: ", step->action->file, step->command->line);
    rc_format_words(step->command->n_words, step->command->words, &line);
    print_line(out, buf_text(&line));
}

static void record_command(json_t *actions, const struct queue_step *step) {
    if (step->index == 0) {
        OWNED(buf_clear) struct buf event = { 0 };
        OWNED(buf_clear) struct buf trigger = { 0 };
        queue_format_event(step->event, &event);
        rc_format_trigger(step->action, &trigger);
        json_array_append_new(
            actions, json_pack("{so so so sI s[]}", "event", json_text(buf_text(&event)), "trigger",
                               json_text(buf_text(&trigger)), "file", json_text(step->action->file),
                               "line", (json_int_t)step->action->line, "commands"));
    }
    json_t *words = json_array(), *action = json_array_get(actions, json_array_size(actions) - 1);
    for (size_t i = 0; i < step->command->n_words; i++)
        json_array_append_new(words, json_text(step->command->words[i]));
    json_array_append_new(
        json_object_get(action, "commands"),
        json_pack("{sI so}", "line", (json_int_t)step->command->line, "words", words));
}

static void take_step(struct plan *plan, const struct queue_step *step) {
    if (plan->output.text)
        print_step(plan->output.text, step);
    if (step->kind == STEP_COMMAND) {
        if (plan->output.actions)
            record_command(plan->output.actions, step);
        plan->place = (struct place){ step->action->file, step->command->line };
        run_command(plan, step->command);
        plan->place.file = NULL;
    } else if (step->event->built_in == QUEUED_EVENT__BUILT_IN__AWAIT_COLDBOOT) {
        set_property(plan, "ro.cold_boot_done", "true");
    }
    queue_finish_step(plan->queue);
    if (plan->shutdown_asked && !plan->shutting_down) {
        plan->shutting_down = true;
        queue_drop_all(plan->queue);
        queue_trigger(plan->queue, "shutdown", false);
    }
}

static void run_queue(struct plan *plan, struct state *state) {
    rc_load_boot(&plan->loader);
    queue_begin_boot(plan->queue);
    for (const struct queue_step *step; (step = queue_step(plan->queue)); state_commit(state)) {
        if (step->kind == STEP_COMMAND &&
            (step->event->depth > DEPTH_LIMIT || step->number > STEP_LIMIT ||
             queue_waiting(plan->queue) > WAITING_LIMIT)) {
            if (plan->output.text || plan->output.actions)
                checker_warn(plan->checker,
                             (struct place){ step->action->file, step->command->line }, "limit",
                             "the plan stops here: the boot shows no sign of ending");
            return;
        }
        take_step(plan, step);
    }
}

void plan_boot(struct checker *checker, struct plan_output output) {
    OWNED(fd_drop) int fd = state_create("plan");
    struct state *state = NULL;
    struct diag diag;
    if (fd < 0)
        cli_fail(EXIT_USAGE, "can't make the plan's queue: %s", strerror(-fd));
    if (state_open(fd, &(struct state_options){ 0 }, &state, &diag) < 0)
        cli_fail(EXIT_USAGE, "can't make the plan's queue: %s", diag.text);

    struct plan plan = { .checker = checker, .output = output };
    plan.loader = (struct rc_loader){ .files = root_files(checker->root),
                                      .properties = values_properties(&checker->values),
                                      .users = &checker->users,
                                      .user = &plan,
                                      .on_action = take_action,
                                      .on_service = take_service,
                                      .find_service = find_service,
                                      .wants_apex = wants_apex };
    plan.services = (struct plan_services){ .publish = publish_state, .user = &plan };
    plan.queue = queue_open(state, plan.loader.properties);
    waits_open(&plan.waits, checker);
    run_queue(&plan, state);

    waits_close(&plan.waits);
    queue_close(plan.queue);
    state_close(state);
    plan_services_clear(&plan.services);
    map_clear(&plan.loaded_apexes);
    arena_clear(&plan.arena);
}
