#include "triggerd/config.h"
#include "base/hash.h"
#include "base/log.h"
#include "props/props.h"
#include "triggerd/history.h"
#include "triggerd/lanes.h"
#include "triggerd/task.h"
#include <errno.h>
#include <stdlib.h>

/* Each item of a message also costs its tag and its length. A batch is small unless one item is
 * large, since definitions take ten times their size once they are unpacked. */
enum { ITEM_OVERHEAD = 4, BATCH_LIMIT = 4096 };

struct users config_users(void) {
    return (struct users){ .etc_first = props_equal("ro.splitinit.users", "etc") };
}

uint64_t service_key(const char *name) {
    return hash_bytes(span_of(name), 0);
}

/* Every record of a kind, in the order of their ids. One that can't be decoded is left out. */
static void **read_all(const struct state *state, uint16_t kind,
                       const ProtobufCMessageDescriptor *type, struct arena *arena, size_t *count) {
    size_t n_ids;
    OWNED(memory_drop) uint64_t *ids = state_ids(state, kind, &n_ids);
    void **records = arena_alloc(arena, n_ids * sizeof(*records));
    *count = 0;
    for (size_t i = 0; i < n_ids; i++)
        if ((records[*count] = state_get(state, kind, ids[i], type, arena)))
            ++*count;
    return records;
}

void config_load_all(struct lane *lane, enum load_purpose purpose) {
    struct task *task = task_new(lane, NULL);
    task->load = load_new(purpose);
    task->load->loads_before = lane->triggerd->loads_applied;
    size_t count;
    void **sources = read_all(lane->triggerd->state, KIND_SOURCE, &script_source__descriptor,
                              &task->memory, &count);
    for (size_t i = 0; i < count; i++) {
        const ScriptSource *source = sources[i];
        task_add_source(task, source->kind, source->name);
    }
    task_start(task);
}

struct load *config_prepare_addition(struct triggerd *triggerd) {
    OWNED(arena_clear) struct arena arena = { 0 };
    struct load *load = load_new(LOAD_ADDITION);
    load->loader.legacy = triggerd->saved.legacy;
    load->loader.absent_folders = triggerd->saved.absent_folders;
    load->loader.n_actions = queue_actions(triggerd->queue)->count;
    size_t count;
    void **known =
        read_all(triggerd->state, KIND_SERVICE, &known_service__descriptor, &arena, &count);
    load->loader.n_services = count;
    for (size_t i = 0; i < count; i++)
        load_know_service(load, known[i]);
    void **sources =
        read_all(triggerd->state, KIND_SOURCE, &script_source__descriptor, &arena, &count);
    for (size_t i = 0; i < count; i++) {
        const ScriptSource *source = sources[i];
        if (source->kind == SCRIPT_SOURCE__KIND__APEX)
            load_know_apex(load, source->name);
    }
    return load;
}

/* Names or definitions on their way to another daemon. */
struct batch {
    struct lane *lane;
    struct arena memory;
    size_t size;
    DefineServices define;
    WatchProperties watch;
};

static void send_batch(struct batch *batch) {
    SvcdRequest to_svcd = SVCD_REQUEST__INIT;
    to_svcd.body_case = SVCD_REQUEST__BODY_DEFINE;
    to_svcd.define = &batch->define;
    PropdRequest to_propd = PROPD_REQUEST__INIT;
    to_propd.body_case = PROPD_REQUEST__BODY_WATCH;
    to_propd.watch = &batch->watch;
    if (batch->watch.n_names)
        lane_request(batch->lane, PROCESS__PROPD, &to_propd);
    else if (batch->size)
        lane_request(batch->lane, PROCESS__SVCD, &to_svcd);
    bool reload = batch->define.reload;
    arena_clear(&batch->memory);
    *batch = (struct batch){ batch->lane, { 0 }, 0, DEFINE_SERVICES__INIT, WATCH_PROPERTIES__INIT };
    batch->define.reload = reload;
}

static struct batch new_batch(struct lane *lane) {
    return (struct batch){ lane, { 0 }, 0, DEFINE_SERVICES__INIT, WATCH_PROPERTIES__INIT };
}

static void make_room(struct batch *batch, size_t size) {
    if (batch->size + size + ITEM_OVERHEAD > BATCH_LIMIT)
        send_batch(batch);
    batch->size += size + ITEM_OVERHEAD;
}

static void batch_name(struct batch *batch, char ***names, size_t *count, const char *name) {
    make_room(batch, strlen(name));
    ARENA_PUSH(&batch->memory, *names, *count, arena_copy(&batch->memory, name));
}

struct watching {
    struct batch batch;
    uint32_t after_id;
    struct map seen;
    struct arena memory;
};

static void watch_conditions(void *user, uint32_t id, const ActionDef *action) {
    struct watching *watching = user;
    struct batch *batch = &watching->batch;
    for (size_t i = 0; id > watching->after_id && !*action->event && i < action->n_conditions;
         i++) {
        if (map_get(&watching->seen, action->conditions[i]->name))
            continue;
        char *name = arena_copy(&watching->memory, action->conditions[i]->name);
        map_put(&watching->seen, name, name);
        make_room(batch, strlen(name));
        ARENA_PUSH(&batch->memory, batch->watch.names, batch->watch.n_names, bytes_of(name));
    }
}

void config_watch_properties(struct lane *lane, uint32_t after_id) {
    struct watching watching = { .batch = new_batch(lane), .after_id = after_id };
    actions_each(queue_actions(lane->triggerd->queue), watch_conditions, &watching);
    send_batch(&watching.batch);
    map_clear(&watching.seen);
    arena_clear(&watching.memory);
}

static void add_actions(struct lane *lane, const struct load *load, struct batch *to_svcd) {
    struct queue *queue = lane->triggerd->queue;
    uint32_t last_old = queue_actions(queue)->last_id;
    for (size_t i = 0; i < load->n_actions; i++) {
        OWNED(arena_clear) struct arena arena = { 0 };
        const ActionDef *action = message_unpack(&action_def__descriptor, load->actions[i], &arena);
        actions_add(queue_actions(queue), action);
        const char *service = text_after(action->event, "service-exited-");
        if (service)
            batch_name(to_svcd, &to_svcd->define.report_exits, &to_svcd->define.n_report_exits,
                       service);
        daemon_show_progress(lane->triggerd->daemon);
    }
    if (queue_has_property_triggers(queue) && load->n_actions)
        config_watch_properties(lane, last_old);
}

static void add_services(struct triggerd *triggerd, const struct load *load, struct batch *batch) {
    for (size_t i = 0; i < load->n_services; i++) {
        const struct loaded_service *service = load->services[i];
        if (map_get(&load->services_by_name, service->known.name) != service)
            continue;
        state_update(triggerd->state, KIND_SERVICE, service_key(service->known.name),
                     &service->known);
        make_room(batch, service->packed.len);
        ARENA_PUSH(&batch->memory, batch->define.services, batch->define.n_services,
                   message_unpack(&service_def__descriptor, service->packed, &batch->memory));
    }
}

static void remove_services(struct triggerd *triggerd, struct batch *batch,
                            bool (*which)(const void *user, const KnownService *service),
                            const void *user) {
    OWNED(arena_clear) struct arena arena = { 0 };
    size_t count;
    void **known =
        read_all(triggerd->state, KIND_SERVICE, &known_service__descriptor, &arena, &count);
    for (size_t i = 0; i < count; i++) {
        const KnownService *service = known[i];
        if (!which(user, service))
            continue;
        state_delete(triggerd->state, KIND_SERVICE, service_key(service->name));
        batch_name(batch, &batch->define.removed, &batch->define.n_removed, service->name);
    }
}

static void add_sources(struct state *state, const struct load *load) {
    size_t count;
    OWNED(memory_drop) uint64_t *ids = state_ids(state, KIND_SOURCE, &count);
    for (size_t i = 0; i < load->n_sources; i++)
        state_put(state, KIND_SOURCE, (count ? ids[count - 1] : 0) + 1 + i, &load->sources[i]);
}

/* Errors are counted, so that a reload can tell which are new. */
static void add_findings(struct triggerd *triggerd, const struct load *load) {
    history_note_load(triggerd, load->findings, load->n_findings);
    for (const struct rc_finding *finding = load->findings;
         finding && finding < load->findings + load->n_findings; finding++) {
        enum log_level level = finding->severity == RC_ERROR ? LOG_LEVEL_ERROR : LOG_LEVEL_WARNING;
        if (load->purpose != LOAD_RELOAD && finding->line)
            log_line(level, "%s:%u: %s", finding->file, finding->line, finding->text);
        else if (load->purpose != LOAD_RELOAD)
            log_line(level, "%s: %s", finding->file, finding->text);
        if (finding->severity != RC_ERROR)
            continue;
        uint64_t digest = finding_digest(finding);
        uint32_t count = mistake_count(triggerd->state, digest) + 1;
        state_put_bytes(triggerd->state, KIND_MISTAKE, digest,
                        (struct span){ (const uint8_t *)&count, sizeof(count) });
    }
}

uint32_t mistake_count(const struct state *state, uint64_t digest) {
    struct span bytes;
    uint32_t count = 0;
    if (state_find(state, KIND_MISTAKE, digest, &bytes) && bytes.len == sizeof(count))
        memcpy(&count, bytes.data, sizeof(count));
    return count;
}

static bool any_action(UNUSED void *user, UNUSED const ActionDef *action) {
    return true;
}

static bool is_not_in_load(const void *user, const KnownService *service) {
    return !map_get(&((const struct load *)user)->services_by_name, service->name);
}

static void forget_scripts(struct triggerd *triggerd, const struct load *load,
                           struct batch *batch) {
    queue_remove_actions(triggerd->queue, any_action, NULL);
    remove_services(triggerd, batch, is_not_in_load, load);
    state_delete_kind(triggerd->state, KIND_SOURCE);
    state_delete_kind(triggerd->state, KIND_MISTAKE);
    history_forget_findings(triggerd);
}

static void say_apexes_ready(struct lane *lane) {
    Empty empty = EMPTY__INIT;
    SvcdRequest request = SVCD_REQUEST__INIT;
    request.body_case = SVCD_REQUEST__BODY_APEXES_READY;
    request.apexes_ready = &empty;
    lane_request(lane, PROCESS__SVCD, &request);
}

static void begin_boot(struct triggerd *triggerd, const struct load *load) {
    log_info("loaded %zu actions and %zu services from %zu files%s", load->n_actions,
             load->services_by_name.count, load->n_files,
             load->loader.legacy ? ", in the legacy dialect" : "");
    if (load->n_files == 0)
        log_warning("no rc file was found: a boot reads /system/etc/init/hw/init.rc or /init.rc, "
                    "and each partition's etc/init");
    if (triggerd->saved.recovering) {
        queue_add_built_in(triggerd->queue, QUEUED_EVENT__BUILT_IN__ENABLE_PROPERTY_TRIGGERS);
    } else {
        queue_add_built_in(triggerd->queue, QUEUED_EVENT__BUILT_IN__HARDEN_KERNEL);
        queue_begin_boot(triggerd->queue);
    }
    triggerd->saved.loaded = true;
    triggerd->saved.recovering = false;
}

int config_apply(struct lane *lane, struct load *load, int error, struct diag *diag) {
    struct triggerd *triggerd = lane->triggerd;
    if (load->purpose == LOAD_RELOAD && (error || (error = reload_review(lane, load, diag))))
        return error;
    struct batch to_svcd = new_batch(lane);
    if (load->purpose != LOAD_ADDITION) {
        to_svcd.define.reload = load->purpose == LOAD_RELOAD || triggerd->saved.recovering;
        triggerd->saved.legacy = load->loader.legacy;
        forget_scripts(triggerd, load, &to_svcd);
    }
    add_findings(triggerd, load);
    add_services(triggerd, load, &to_svcd);
    add_actions(lane, load, &to_svcd);
    send_batch(&to_svcd);
    add_sources(triggerd->state, load);
    if (load->apexes_ready || (load->purpose == LOAD_BOOT && !load->configures_apexes))
        say_apexes_ready(lane);
    if (load->purpose == LOAD_BOOT)
        begin_boot(triggerd, load);
    triggerd->saved.absent_folders = load->loader.absent_folders;
    triggerd->loads_applied++;
    triggerd_save(triggerd);
    return error;
}

static bool action_is_under(void *folder, const ActionDef *action) {
    return text_after(action->file, folder) != NULL;
}

static bool service_is_under(const void *folder, const KnownService *service) {
    return text_after(service->file, folder) != NULL;
}

static void stop_service(struct lane *lane, const char *name) {
    ControlService stop = CONTROL_SERVICE__INIT;
    stop.verb = CONTROL_SERVICE__VERB__STOP;
    stop.name = bytes_of(name);
    stop.until_done = true;
    stop.cause = bytes_of("ctl.apex_unload");
    SvcdRequest request = SVCD_REQUEST__INIT;
    request.body_case = SVCD_REQUEST__BODY_CONTROL;
    request.control = &stop;
    lane_request(lane, PROCESS__SVCD, &request);
}

static void unload_apex(struct lane *lane, const char *module) {
    OWNED(arena_clear) struct arena arena = { 0 };
    struct triggerd *triggerd = lane->triggerd;
    char *folder = arena_format(&arena, "/apex/%s/", module);
    size_t count;
    void **known =
        read_all(triggerd->state, KIND_SERVICE, &known_service__descriptor, &arena, &count);
    for (size_t i = 0; i < count; i++)
        if (service_is_under(folder, known[i]))
            stop_service(lane, ((const KnownService *)known[i])->name);
    struct batch to_svcd = new_batch(lane);
    remove_services(triggerd, &to_svcd, service_is_under, folder);
    send_batch(&to_svcd);
    queue_remove_actions(triggerd->queue, action_is_under, folder);

    OWNED(memory_drop) uint64_t *ids = state_ids(triggerd->state, KIND_SOURCE, &count);
    for (size_t i = 0; i < count; i++) {
        const ScriptSource *source =
            state_get(triggerd->state, KIND_SOURCE, ids[i], &script_source__descriptor, &arena);
        if (source && source->kind == SCRIPT_SOURCE__KIND__APEX && text_equal(source->name, module))
            state_delete(triggerd->state, KIND_SOURCE, ids[i]);
    }
    triggerd->loads_applied++;
}

static void set_apex_state(struct lane *lane, const char *value) {
    OWNED(memory_drop)
    char *name = must_format("init.apex.%s", bytes_text(lane->saved.apex->module));
    request_setprop(lane, name, value);
}

static int finish_apex_load(struct task *task, UNUSED struct diag *diag) {
    if (!task->error)
        set_apex_state(task->lane, "loaded");
    return 0;
}

int config_change_apex(struct lane *lane, UNUSED struct diag *diag) {
    const char *module = bytes_text(lane->saved.apex->module);
    if (lane->saved.apex->unload) {
        unload_apex(lane, module);
        set_apex_state(lane, "unloaded");
        return 0;
    }
    struct task *task = task_new(lane, NULL);
    task->finish = finish_apex_load;
    task_add_source(task, SCRIPT_SOURCE__KIND__APEX, module);
    task_start(task);
    return 0;
}
