#include "plan_services.h"
#include "rc/arguments.h"
#include "state/message.h"
#include <stdlib.h>

struct planned_service {
    const ServiceDef *def;
    bool replaced, running, disabled, written_disabled, start_when_enabled;
};

void plan_services_define(struct plan_services *services, const ServiceDef *def) {
    struct planned_service *old = map_get(&services->by_name, def->name);
    if (old)
        old->replaced = true;
    struct planned_service *service = arena_alloc(&services->arena, sizeof(*service));
    service->def = message_copy(def, &services->arena);
    service->disabled = service->written_disabled = def->disabled;
    map_put(&services->by_name, service->def->name, service);
    ARRAY_PUSH(services->list, services->count, service);
}

bool plan_services_find(const struct plan_services *services, const char *name,
                        struct rc_known_service *out) {
    const struct planned_service *service = map_get(&services->by_name, name);
    if (service)
        *out = (struct rc_known_service){ service->def->file, service->def->line,
                                          service->def->vendor, service->def->updatable };
    return service;
}

static void publish(const struct plan_services *services, const struct planned_service *service,
                    const char *state) {
    services->publish(services->user, service->def->name, state);
}

static void start(const struct plan_services *services, struct planned_service *service,
                  bool once) {
    service->disabled = service->start_when_enabled = false;
    if (service->running || *service->def->refusal)
        return;
    publish(services, service, "running");
    if (once || service->def->oneshot) {
        service->disabled = true;
        publish(services, service, "stopped");
    } else {
        service->running = true;
    }
}

static void stop(const struct plan_services *services, struct planned_service *service,
                 bool disable) {
    if (service->running)
        publish(services, service, "stopping");
    publish(services, service, "stopped");
    service->running = service->start_when_enabled = false;
    service->disabled |= disable || service->written_disabled;
}

static void restart(const struct plan_services *services, struct planned_service *service) {
    if (service->running) {
        publish(services, service, "stopping");
        publish(services, service, "restarting");
    }
    service->running = false;
    start(services, service, false);
}

static void apply(const struct plan_services *services, struct planned_service *service,
                  enum rc_command_id id, bool flagged) {
    switch (id) {
    case RC_CLASS_START:
        if (service->disabled)
            service->start_when_enabled = true;
        else
            start(services, service, false);
        break;
    case RC_ENABLE:
        service->disabled = service->written_disabled = false;
        if (service->start_when_enabled)
            start(services, service, false);
        break;
    case RC_EXEC_START:
    case RC_INTERFACE_START:
    case RC_START:
        start(services, service, id == RC_EXEC_START);
        break;
    case RC_CLASS_RESET:
    case RC_CLASS_STOP:
    case RC_INTERFACE_STOP:
    case RC_STOP:
        stop(services, service, id != RC_CLASS_RESET);
        break;
    default:
        if (!flagged || (id == RC_RESTART ? service->running : !service->disabled))
            restart(services, service);
    }
}

void plan_services_run(struct plan_services *services, enum rc_command_id id, size_t argc,
                       char *const argv[]) {
    bool by_name = id == RC_ENABLE || id == RC_EXEC_START || id == RC_RESTART || id == RC_START ||
                   id == RC_STOP;
    bool by_class = id == RC_CLASS_RESET || id == RC_CLASS_RESTART || id == RC_CLASS_START ||
                    id == RC_CLASS_STOP;
    bool by_interface =
        id == RC_INTERFACE_RESTART || id == RC_INTERFACE_START || id == RC_INTERFACE_STOP;
    const char *target = argv[argc - 1];
    bool flagged = false;
    struct diag ignored;
    if ((id == RC_RESTART || id == RC_CLASS_RESTART) &&
        rc_parse_flag(argc, argv, &flagged, &ignored) < 0)
        return;
    if (by_name && map_get(&services->by_name, target))
        apply(services, map_get(&services->by_name, target), id, flagged);
    for (size_t i = 0; (by_class || by_interface) && i < services->count; i++) {
        const ServiceDef *def = services->list[i]->def;
        if (!services->list[i]->replaced &&
            (by_class ? text_is_among(target, def->classes, def->n_classes)
                      : text_is_among(target, def->interfaces, def->n_interfaces)))
            apply(services, services->list[i], id, flagged);
    }
}

void plan_services_clear(struct plan_services *services) {
    free(services->list);
    map_clear(&services->by_name);
    arena_clear(&services->arena);
}
