#include "table.h"
#include "base/hash.h"
#include "base/log.h"
#include "exits.h"
#include "publish.h"
#include <stdlib.h>

/* The services of one class or interface. */
struct group {
    struct service_list members;
    char name[];
};

void id_queue_add(struct id_queue *queue, uint32_t id) {
    ARRAY_PUSH(queue->ids, queue->count, id);
}

uint32_t id_queue_take(struct id_queue *queue) {
    uint32_t id = queue->taken < queue->count ? queue->ids[queue->taken++] : 0;
    if (queue->taken == queue->count) {
        free(queue->ids);
        *queue = (struct id_queue){ 0 };
    }
    return id;
}

struct slot *slot_of(const struct svcd *svcd, uint32_t id) {
    _Static_assert((HIGHEST_SERVICE_ID + 1) * sizeof(struct slot) <= STATE_SLOTS_SIZE, "too many");
    return (struct slot *)state_slots(svcd->state) + id;
}

/* No service has the id 0, so that slot counts the others: reading untouched ones costs memory. */
uint32_t highest_slot(const struct svcd *svcd) {
    uint64_t highest = slot_of(svcd, 0)->launch;
    return highest < HIGHEST_SERVICE_ID ? (uint32_t)highest : HIGHEST_SERVICE_ID;
}

uint64_t slot_seal(const char *name, uint64_t launch) {
    return hash_bytes(span_of(name), launch);
}

size_t service_list_find(const struct service_list *list, uint64_t order) {
    size_t low = 0, high = list->count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (list->items[middle]->state.order < order)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static void list_insert(struct service_list *list, struct service *service) {
    size_t at = service_list_find(list, service->state.order);
    if (at < list->count && list->items[at] == service)
        return;
    ARRAY_PUSH(list->items, list->count, service);
    memmove(list->items + at + 1, list->items + at, (list->count - 1 - at) * sizeof(service));
    list->items[at] = service;
}

static void list_remove(struct service_list *list, const struct service *service) {
    size_t at = service_list_find(list, service->state.order);
    if (at < list->count && list->items[at] == service)
        memmove(list->items + at, list->items + at + 1, (--list->count - at) * sizeof(service));
}

static void join_groups(struct map *groups, char **names, size_t count, struct service *service) {
    for (size_t i = 0; i < count; i++) {
        struct group *group = map_get(groups, names[i]);
        if (!group) {
            size_t size = strlen(names[i]) + 1;
            group = must_alloc(sizeof(*group) + size);
            map_put(groups, memcpy(group->name, names[i], size), group);
        }
        list_insert(&group->members, service);
    }
}

static void leave_groups(struct map *groups, char **names, size_t count,
                         const struct service *service) {
    for (size_t i = 0; i < count; i++) {
        struct group *group = map_get(groups, names[i]);
        if (!group)
            continue;
        list_remove(&group->members, service);
        if (!group->members.count) {
            map_remove(groups, names[i]);
            free(group->members.items);
            free(group);
        }
    }
}

static void free_groups(struct map *groups) {
    size_t cursor = 0;
    for (struct map_entry *entry; (entry = map_next(groups, &cursor));) {
        struct group *group = entry->value;
        free(group->members.items);
        free(group);
    }
    map_clear(groups);
}

struct service *service_named(const struct svcd *svcd, const char *name) {
    return map_get(&svcd->by_name, name);
}

struct service *service_with_id(const struct svcd *svcd, uint32_t id) {
    return id < svcd->n_ids ? svcd->by_id[id] : NULL;
}

struct service *service_with_pid(const struct svcd *svcd, pid_t pid) {
    struct service *service = svcd->by_pid[(unsigned)pid % PID_BUCKETS];
    while (service && service->listed_pid != pid)
        service = service->next_by_pid;
    return service;
}

struct service *service_with_interface(const struct svcd *svcd, const char *interface) {
    const struct group *group = map_get(&svcd->interfaces, interface);
    return group ? group->members.items[0] : NULL;
}

struct service_list class_members(const struct svcd *svcd, const char *name) {
    const struct group *group = map_get(&svcd->classes, name);
    return group ? group->members : (struct service_list){ 0 };
}

ServiceDef *service_definition(const struct service *service, struct arena *arena) {
    return state_get(service->svcd->state, RECORD_DEFINITION, service->id, &service_def__descriptor,
                     arena);
}

ServiceDef *service_started_with(const struct service *service, struct arena *arena) {
    ServiceDef *def = NULL;
    if (service_has(service, FLAG_CHANGED))
        def = state_get(service->svcd->state, RECORD_STARTED_WITH, service->id,
                        &service_def__descriptor, arena);
    return def && def->n_argv ? def : service_definition(service, arena);
}

static void list_pid(struct service *service, pid_t pid) {
    struct service **buckets = service->svcd->by_pid;
    if (service->listed_pid == pid)
        return;
    if (service->listed_pid) {
        struct service **link = &buckets[(unsigned)service->listed_pid % PID_BUCKETS];
        while (*link != service)
            link = &(*link)->next_by_pid;
        *link = service->next_by_pid;
    }
    service->listed_pid = pid;
    if (pid) {
        service->next_by_pid = buckets[(unsigned)pid % PID_BUCKETS];
        buckets[(unsigned)pid % PID_BUCKETS] = service;
    }
}

static void count_as_stopping(struct service *service, bool stopping) {
    service->svcd->n_stopping += (size_t)stopping - (size_t)service->counted_as_stopping;
    service->counted_as_stopping = stopping;
}

static void arrange(struct service *service) {
    struct svcd *svcd = service->svcd;
    list_pid(service, service->state.pid);
    count_as_stopping(service, service->state.phase == PHASE_STOPPING);
    if (service->state.signal_owed)
        id_queue_add(&svcd->signals, service->id);
    uint64_t time = machine_next_time(&service->state, svcd->saved.shutting_down);
    if (time) {
        if (!service->timer)
            service->timer = timer_new(svcd->daemon, service_time_passed, service);
        timer_set(service->timer, time);
    } else {
        timer_free(service->timer);
        service->timer = NULL;
    }
}

static void update(struct service *service, enum news news, struct id_queue *launches) {
    struct svcd *svcd = service->svcd;
    if (service->state.phase == PHASE_LAUNCHING) {
        if (!service->state.launch)
            service->state.launch = ++svcd->last_launch;
        id_queue_add(launches, service->id);
    }
    state_put(svcd->state, RECORD_SERVICE, service->id, &service->state);
    publish_news(service, news);
    arrange(service);
}

void service_update(struct service *service, enum news news) {
    update(service, news, &service->svcd->launches);
}

void service_update_in_class(struct service *service, enum news news) {
    update(service, news, &service->svcd->class_launches);
}

void service_resume(struct service *service) {
    if (service->state.phase == PHASE_LAUNCHING)
        service_update_in_class(service, NO_NEWS);
    else
        arrange(service);
    if (service->state.onrestart_request)
        id_queue_add(&service->svcd->in_onrestart, service->id);
}

static void enter_tables(struct service *service, const ServiceDef *def) {
    struct svcd *svcd = service->svcd;
    service->name = must_copy(def->name);
    service->has_chord = def->n_keycodes > 0;
    map_put(&svcd->by_name, service->name, service);
    list_insert(&svcd->all, service);
    join_groups(&svcd->classes, def->classes, def->n_classes, service);
    join_groups(&svcd->interfaces, def->interfaces, def->n_interfaces, service);
}

static void leave_tables(struct service *service) {
    struct svcd *svcd = service->svcd;
    OWNED(arena_clear) struct arena arena = { 0 };
    const ServiceDef *def = service_definition(service, &arena);
    leave_groups(&svcd->classes, def->classes, def->n_classes, service);
    leave_groups(&svcd->interfaces, def->interfaces, def->n_interfaces, service);
    list_remove(&svcd->all, service);
    map_remove(&svcd->by_name, service->name);
    free(service->name);
}

static struct service *service_new(struct svcd *svcd, uint32_t id, const SavedService *state,
                                   const ServiceDef *def) {
    struct service *service = must_alloc(sizeof(*service));
    *service = (struct service){
        .state = *state, .svcd = svcd, .rules = machine_rules(def), .id = id, .output_fd = -1
    };
    while (svcd->n_ids <= id)
        ARRAY_PUSH(svcd->by_id, svcd->n_ids, NULL);
    svcd->by_id[id] = service;
    svcd->n_temporary += service_has(service, FLAG_TEMPORARY);
    svcd->n_lost += service_has(service, FLAG_LOST);
    enter_tables(service, def);
    return service;
}

static uint32_t free_id(struct svcd *svcd) {
    while (!svcd->lowest_free_id || service_with_id(svcd, svcd->lowest_free_id))
        svcd->lowest_free_id++;
    return svcd->lowest_free_id;
}

struct service *service_add(struct svcd *svcd, const ServiceDef *def, uint32_t id, uint32_t flags) {
    if (!id && (id = free_id(svcd)) > HIGHEST_SERVICE_ID)
        return NULL;
    if (id > highest_slot(svcd))
        slot_of(svcd, 0)->launch = id;
    SavedService state = SAVED_SERVICE__INIT;
    machine_take_options(&state, NULL, def);
    state.flags |= flags;
    state.order = ++svcd->last_order;
    state_put(svcd->state, RECORD_DEFINITION, id, def);
    state_put(svcd->state, RECORD_SERVICE, id, &state);
    return service_new(svcd, id, &state, def);
}

void service_redefine(struct service *service, const ServiceDef *def, bool move_to_end) {
    leave_tables(service);
    if (move_to_end)
        service->state.order = ++service->svcd->last_order;
    state_put(service->svcd->state, RECORD_DEFINITION, service->id, def);
    enter_tables(service, def);
}

static const uint16_t records_of_a_service[] = { RECORD_DEFINITION, RECORD_STARTED_WITH,
                                                 RECORD_SERVICE, RECORD_HISTORY };

void service_drop(struct service *service) {
    struct svcd *svcd = service->svcd;
    leave_tables(service);
    list_pid(service, 0);
    count_as_stopping(service, false);
    for (size_t i = 0; i < ARRAY_LEN(records_of_a_service); i++)
        state_delete(svcd->state, records_of_a_service[i], service->id);
    svcd->by_id[service->id] = NULL;
    if (service->id < svcd->lowest_free_id)
        svcd->lowest_free_id = service->id;
    svcd->n_temporary -= service_has(service, FLAG_TEMPORARY);
    svcd->n_lost -= service_has(service, FLAG_LOST);
    timer_free(service->timer);
    free(service);
}

static bool is_sound(const SavedService *state) {
    return (unsigned)state->phase <= PHASE_RESTARTING &&
           (machine_has_process(state) ? state->pid > 1 : !state->pid && !state->signal_owed);
}

static void load_service(struct svcd *svcd, uint64_t id) {
    OWNED(arena_clear) struct arena arena = { 0 };
    const ServiceDef *def =
        state_get(svcd->state, RECORD_DEFINITION, id, &service_def__descriptor, &arena);
    if (!def || !def->n_argv || !id || id > HIGHEST_SERVICE_ID || service_named(svcd, def->name)) {
        log_error("the saved definition of a service is damaged");
        return;
    }
    SavedService fresh = SAVED_SERVICE__INIT;
    SavedService *state =
        state_get(svcd->state, RECORD_SERVICE, id, &saved_service__descriptor, &arena);
    if (!state || !is_sound(state)) {
        log_error("the saved state of service %s is damaged", def->name);
        machine_take_options(state = &fresh, NULL, def);
    }
    state->base = fresh.base; /* its unknown fields end with the arena */
    size_t at = service_list_find(&svcd->all, state->order);
    while (at < svcd->all.count && svcd->all.items[at++]->state.order == state->order)
        state->order++;
    struct service *service = service_new(svcd, id, state, def);
    if (service_has(service, FLAG_CHANGED))
        service->rules = machine_rules(service_started_with(service, &arena));
    if (state->order > svcd->last_order)
        svcd->last_order = state->order;
    if (state->launch > svcd->last_launch)
        svcd->last_launch = state->launch;
}

void table_load(struct svcd *svcd) {
    size_t count;
    OWNED(memory_drop) uint64_t *ids = state_ids(svcd->state, RECORD_DEFINITION, &count);
    for (size_t i = 0; i < count; i++)
        load_service(svcd, ids[i]);
}

void table_unload(struct svcd *svcd) {
    for (size_t i = 0; i < svcd->all.count; i++) {
        timer_free(svcd->all.items[i]->timer);
        free(svcd->all.items[i]->name);
        free(svcd->all.items[i]);
    }
    free(svcd->all.items);
    free(svcd->by_id);
    map_clear(&svcd->by_name);
    free_groups(&svcd->classes);
    free_groups(&svcd->interfaces);
    free(svcd->slots_to_wipe.ids);
    free(svcd->signals.ids);
    free(svcd->launches.ids);
    free(svcd->class_launches.ids);
    free(svcd->in_onrestart.ids);
}
