/* dispatch.c: expanding a command, and running it here, in another daemon or on a thread. */
#include "base/log.h"
#include "props/props.h"
#include "rc/arguments.h"
#include "rc/loader.h"
#include "triggerd/config.h"
#include "triggerd/context.h"
#include "triggerd/effects.h"
#include "triggerd/lanes.h"
#include "triggerd/task.h"
#include <errno.h>

/* Past the limit of the backlog only clients are refused. A script that feeds itself ends here. */
enum { SCRIPT_BACKLOG_LIMIT = 2 * EVENT_BACKLOG_LIMIT, LONGEST_CAUSE = 400 };

struct call {
    struct lane *lane;
    struct lane_command in_hand;
    const struct rc_command *row;
    size_t argc;
    char **argv;
    struct arena *arena;
    int verb;
};

static ProtobufCBinaryData cause_of(const struct call *call) {
    const struct lane *lane = call->lane;
    OWNED(buf_clear) struct buf trigger = { 0 };
    if (lane->saved.onrestart) {
        buf_format(&trigger, "onrestart of %s", lane->saved.onrestart->service);
    } else {
        buf_add_text(&trigger, "on ");
        rc_format_trigger(queue_peek(lane->triggerd->queue)->action, &trigger);
    }
    return bytes_of(arena_format(call->arena, "%s:%u (%.*s)", call->in_hand.file,
                                 call->in_hand.command->line, LONGEST_CAUSE, buf_text(&trigger)));
}

static int check_size(const void *request, struct diag *diag) {
    size_t size = message_size(request);
    return size <= BODY_LIMIT ? 0
                              : diag_fail(diag, -E2BIG, "it expands to %zu bytes; the limit is %d",
                                          size, BODY_LIMIT);
}

static int ask_svcd(const struct call *call, const SvcdRequest *request, bool holds,
                    struct diag *diag) {
    int error = check_size(request, diag);
    if (error == 0)
        (holds ? lane_request_holding : lane_request)(call->lane, PROCESS__SVCD, request);
    return error;
}

static int control_service(const struct call *call, struct diag *diag) {
    ControlService control = CONTROL_SERVICE__INIT;
    bool flagged = false;
    int error =
        call->row->id == RC_RESTART ? rc_parse_flag(call->argc, call->argv, &flagged, diag) : 0;
    if (error < 0)
        return error;
    control.verb =
        flagged ? CONTROL_SERVICE__VERB__RESTART_IF_RUNNING : (ControlService__Verb)call->verb;
    control.name = bytes_of(call->argv[call->argc - 1]);
    control.by_interface = text_after(call->argv[0], "interface_") != NULL;
    control.cause = cause_of(call);
    SvcdRequest request = SVCD_REQUEST__INIT;
    request.body_case = SVCD_REQUEST__BODY_CONTROL;
    request.control = &control;
    return ask_svcd(call, &request, call->row->id == RC_EXEC_START, diag);
}

static int control_class(const struct call *call, struct diag *diag) {
    ControlClass control = CONTROL_CLASS__INIT;
    bool flagged = false;
    int error = call->row->id == RC_CLASS_RESTART
                    ? rc_parse_flag(call->argc, call->argv, &flagged, diag)
                    : 0;
    if (error < 0)
        return error;
    control.verb = flagged ? CONTROL_CLASS__VERB__RESTART_ENABLED : (ControlClass__Verb)call->verb;
    control.name = bytes_of(call->argv[call->argc - 1]);
    control.cause = cause_of(call);
    SvcdRequest request = SVCD_REQUEST__INIT;
    request.body_case = SVCD_REQUEST__BODY_CONTROL_CLASS;
    request.control_class = &control;
    return ask_svcd(call, &request, false, diag);
}

static int run_program(const struct call *call, struct diag *diag) {
    ServiceDef service = SERVICE_DEF__INIT;
    struct users users = config_users();
    int error = rc_parse_exec(call->argc, call->argv, &users, call->arena, &service, diag);
    if (error < 0)
        return error;
    service.file = (char *)call->in_hand.file;
    service.line = call->in_hand.command->line;
    service.vendor = call->in_hand.vendor;
    service.legacy = call->lane->triggerd->saved.legacy;
    RunProgram run = RUN_PROGRAM__INIT;
    run.service = &service;
    run.wait = call->row->id == RC_EXEC;
    run.cause = cause_of(call);
    SvcdRequest request = SVCD_REQUEST__INIT;
    request.body_case = SVCD_REQUEST__BODY_RUN;
    request.run = &run;
    return ask_svcd(call, &request, run.wait, diag);
}

static int check_backlog(const struct call *call, size_t limit, struct diag *diag) {
    if (queue_waiting(call->lane->triggerd->queue) < limit)
        return 0;
    return diag_fail(diag, -ENOBUFS,
                     "the limit of %d waiting events is reached; is this a trigger loop?",
                     EVENT_BACKLOG_LIMIT);
}

void request_setprop(struct lane *lane, const char *name, const char *value) {
    struct lane_command in_hand = lane_command(lane);
    Origin origin = ORIGIN__INIT;
    SetProperty set = SET_PROPERTY__INIT;
    set.name = bytes_of(name);
    set.value = bytes_of(value);
    if (in_hand.command) {
        origin.file = bytes_of(in_hand.file);
        origin.line = in_hand.command->line;
        set.origin = &origin;
    }
    if (in_hand.vendor)
        set.source_context = bytes_of(effect_vendor_context());
    PropdRequest request = PROPD_REQUEST__INIT;
    request.body_case = PROPD_REQUEST__BODY_SET;
    request.set = &set;
    lane_request(lane, PROCESS__PROPD, &request);
}

static int set_property(const struct call *call, struct diag *diag) {
    const char *name = call->argv[1], *value = call->argv[2];
    int error = rc_check_setprop_name(name, diag);
    if (error == 0 && !text_equal(name, "sys.powerctl"))
        error = check_backlog(call, SCRIPT_BACKLOG_LIMIT, diag);
    if (error == 0 && strlen(name) + strlen(value) + strlen(call->in_hand.file) > BODY_LIMIT - 512)
        error = diag_fail(diag, -E2BIG, "it expands past the limit of %d bytes", BODY_LIMIT - 512);
    if (error == 0)
        request_setprop(call->lane, name, value);
    return error;
}

static int wait_for_property(const struct call *call, struct diag *diag) {
    const char *name = call->argv[1], *value = call->argv[2];
    int error = prop_name_check(span_of(name), diag);
    if (error < 0)
        return error;
    if (strlen(value) > PROP_VALUE_LIMIT)
        return diag_fail(diag, -EINVAL, "the value has %zu bytes, and the limit is %d",
                         strlen(value), PROP_VALUE_LIMIT);
    if (props_equal(name, value))
        return 0;
    if (triggerd_has_stand_ins()) {
        log_info("%s:%u: wait_for_prop %s %s: not met, and released for the stand-ins",
                 call->in_hand.file, call->in_hand.command->line, name, value);
        return 0;
    }
    AwaitProperty await = AWAIT_PROPERTY__INIT;
    await.name = bytes_of(name);
    await.value = bytes_of(value);
    PropdRequest request = PROPD_REQUEST__INIT;
    request.body_case = PROPD_REQUEST__BODY_AWAIT;
    request.await = &await;
    if ((error = check_size(&request, diag)) == 0)
        lane_request_holding(call->lane, PROCESS__PROPD, &request);
    return error;
}

static int load_properties(const struct call *call, UNUSED struct diag *diag) {
    Empty empty = EMPTY__INIT;
    PropdRequest request = PROPD_REQUEST__INIT;
    request.load_files = &empty;
    /* In the releases that had load_all_props, it loaded the persistent ones too. */
    if (call->row->id == RC_LOAD_ALL_PROPS) {
        request.body_case = PROPD_REQUEST__BODY_LOAD_FILES;
        lane_request(call->lane, PROCESS__PROPD, &request);
    }
    request.body_case = PROPD_REQUEST__BODY_LOAD_PERSISTENT;
    lane_request(call->lane, PROCESS__PROPD, &request);
    return 0;
}

static int trigger(const struct call *call, struct diag *diag) {
    struct triggerd *triggerd = call->lane->triggerd;
    int error = check_backlog(call, EVENT_BACKLOG_LIMIT, diag);
    if (error == 0)
        queue_trigger(triggerd->queue, call->argv[1], call->lane == triggerd->queue_lane);
    return error;
}

static int set_log_level(const struct call *call, struct diag *diag) {
    uint32_t level;
    int error = rc_parse_loglevel(call->argv[1], &level, diag);
    if (error == 0)
        call->lane->triggerd->board->log_threshold =
            level < LOG_LEVEL_FATAL ? LOG_LEVEL_FATAL : level;
    return error;
}

static int change_context(const struct call *call, struct diag *diag) {
    return context_run_command(call->lane, call->row->id, call->argv, diag);
}

static int request_power(const struct call *call, UNUSED struct diag *diag) {
    request_setprop(call->lane, "sys.powerctl", call->argv[1]);
    return 0;
}

static int import_scripts(const struct call *call, UNUSED struct diag *diag) {
    struct task *task = task_new(call->lane, call->argv);
    command_import(&task->command, call->argv[1]);
    task_start(task);
    return 0;
}

static int act_on_machine(struct task *task, struct diag *diag) {
    return effect_run_command(task->row, &task->command, diag);
}

static int start_on_thread(const struct call *call, UNUSED struct diag *diag) {
    struct task *task = task_new(call->lane, call->argv);
    task->row = call->row;
    task->work = act_on_machine;
    task_start(task);
    return 0;
}

/* Every other command runs on a thread. */
static const struct {
    int (*run)(const struct call *call, struct diag *diag);
    int verb;
} on_loop[RC_COMMAND_COUNT] = {
    [RC_CHDIR] = { change_context, 0 },
    [RC_CHROOT] = { change_context, 0 },
    [RC_CLASS_RESET] = { control_class, CONTROL_CLASS__VERB__RESET },
    [RC_CLASS_RESTART] = { control_class, CONTROL_CLASS__VERB__RESTART },
    [RC_CLASS_START] = { control_class, CONTROL_CLASS__VERB__START },
    [RC_CLASS_STOP] = { control_class, CONTROL_CLASS__VERB__STOP },
    [RC_ENABLE] = { control_service, CONTROL_SERVICE__VERB__ENABLE },
    [RC_EXEC] = { run_program, 0 },
    [RC_EXEC_BACKGROUND] = { run_program, 0 },
    [RC_EXEC_START] = { control_service, CONTROL_SERVICE__VERB__EXEC_START },
    [RC_EXPORT] = { change_context, 0 },
    [RC_IMPORT] = { import_scripts, 0 },
    [RC_INTERFACE_RESTART] = { control_service, CONTROL_SERVICE__VERB__RESTART },
    [RC_INTERFACE_START] = { control_service, CONTROL_SERVICE__VERB__START },
    [RC_INTERFACE_STOP] = { control_service, CONTROL_SERVICE__VERB__STOP },
    [RC_LOAD_ALL_PROPS] = { load_properties, 0 },
    [RC_LOAD_EXPORTS] = { change_context, 0 },
    [RC_LOAD_PERSIST_PROPS] = { load_properties, 0 },
    [RC_LOGLEVEL] = { set_log_level, 0 },
    [RC_POWERCTL] = { request_power, 0 },
    [RC_RESTART] = { control_service, CONTROL_SERVICE__VERB__RESTART },
    [RC_SETCON] = { change_context, 0 },
    [RC_SETPROP] = { set_property, 0 },
    [RC_SETRLIMIT] = { change_context, 0 },
    [RC_START] = { control_service, CONTROL_SERVICE__VERB__START },
    [RC_STOP] = { control_service, CONTROL_SERVICE__VERB__STOP },
    [RC_TRIGGER] = { trigger, 0 },
    [RC_WAIT_FOR_PROP] = { wait_for_property, 0 },
};

int dispatch_command(struct lane *lane, struct diag *diag) {
    OWNED(arena_clear) struct arena arena = { 0 };
    struct call call = { .lane = lane, .in_hand = lane_command(lane), .arena = &arena };
    const Command *command = call.in_hand.command;
    /* The parser has checked these, but it may have been another build's. */
    if (!command->n_words || !(call.row = rc_command_find(command->words[0])))
        return diag_fail(diag, -ENOSYS, "this triggerd knows no such command");
    call.argc = command->n_words;
    int error = rc_check_arity(&call.row->keyword, call.argc - 1, diag);
    if (error == 0)
        error = rc_expand_words(call.argc, command->words, &system_properties,
                                lane->triggerd->saved.legacy, &arena, &call.argv, diag);
    if (error < 0)
        return error == -ENOENT ? -EINVAL : error;
    call.verb = on_loop[call.row->id].verb;
    return (on_loop[call.row->id].run ? on_loop[call.row->id].run : start_on_thread)(&call, diag);
}

static ProtobufCBinaryData as_value(const struct buf *text) {
    struct span whole = buf_span(text);
    size_t len = 0;
    for (size_t next; len < whole.len; len += next) {
        next = utf8_char_len((struct span){ whole.data + len, whole.len - len });
        if (!next || len + next > PROP_VALUE_LIMIT)
            break;
    }
    return bytes_of_span((struct span){ whole.data, len });
}

void announce_step(struct lane *lane, const struct queue_step *step) {
    OWNED(buf_clear) struct buf action_text = { 0 };
    OWNED(buf_clear) struct buf command_text = { 0 };
    if (step) {
        rc_format_trigger(step->action, &action_text);
        rc_format_words(step->command->n_words, step->command->words, &command_text);
    }
    SetProperty action = SET_PROPERTY__INIT, command = SET_PROPERTY__INIT;
    action.name = bytes_of("init.action");
    action.value = as_value(&action_text);
    command.name = bytes_of("init.command");
    command.value = as_value(&command_text);
    SetProperty *list[] = { &command, &action };
    SetProperties sets = SET_PROPERTIES__INIT;
    sets.sets = list;
    sets.n_sets = !step || step->index == 0 ? 2 : 1;
    PropdRequest request = PROPD_REQUEST__INIT;
    request.body_case = PROPD_REQUEST__BODY_SET_MANY;
    request.set_many = &sets;
    lane_request(lane, PROCESS__PROPD, &request);
    lane->saved.run_again = true;
    lane_save(lane);
    lane->triggerd->saved.announced_step = step ? step->number : 0;
    triggerd_save(lane->triggerd);
}
