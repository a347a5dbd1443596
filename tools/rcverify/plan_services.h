/* plan_services.h: services in a plan. Each starts at once, and a oneshot ends at once. */
#pragma once
#include "base/arena.h"
#include "base/map.h"
#include "rc/keywords.h"
#include "rc/loader.h"

struct plan_services {
    void (*publish)(void *user, const char *service, const char *state);
    void *user;
    struct planned_service **list;
    size_t count;
    struct map by_name;
    struct arena arena;
};

void plan_services_define(struct plan_services *services, const ServiceDef *def);
bool plan_services_find(const struct plan_services *services, const char *name,
                        struct rc_known_service *out);
/* Does nothing for a command that is not about services. */
void plan_services_run(struct plan_services *services, enum rc_command_id id, size_t argc,
                       char *const argv[]);
void plan_services_clear(struct plan_services *services);
