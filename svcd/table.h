/* table.h: the services, found by name, id, pid, class or interface, and their records. */
#pragma once
#include "svcd.h"

void table_load(struct svcd *svcd);
void table_unload(struct svcd *svcd);

/* Each gives NULL if there is none. */
struct service *service_named(const struct svcd *svcd, const char *name);
struct service *service_with_id(const struct svcd *svcd, uint32_t id);
struct service *service_with_pid(const struct svcd *svcd, pid_t pid);
struct service *service_with_interface(const struct svcd *svcd, const char *interface);
/* Empty for an unknown class. Valid until a service is added, changed or dropped. */
struct service_list class_members(const struct svcd *svcd, const char *name);
/* The index of the first service whose order is at least this. */
size_t service_list_find(const struct service_list *list, uint64_t order);

/* Goes to the end of the list. id 0 picks one; NULL if none is left. */
struct service *service_add(struct svcd *svcd, const ServiceDef *def, uint32_t id, uint32_t flags);
/* The name may differ. */
void service_redefine(struct service *service, const ServiceDef *def, bool move_to_end);
void service_drop(struct service *service);

ServiceDef *service_definition(const struct service *service, struct arena *arena);
/* The same, unless its process runs from an older one. */
ServiceDef *service_started_with(const struct service *service, struct arena *arena);

/* Call after each decision: saves it, publishes the news, and arranges what it calls for. */
void service_update(struct service *service, enum news news);
/* The same, for a launch that is one of a class. */
void service_update_in_class(struct service *service, enum news news);
/* The arrangements alone, for a service that has just been loaded. */
void service_resume(struct service *service);

struct slot *slot_of(const struct svcd *svcd, uint32_t id);
uint32_t highest_slot(const struct svcd *svcd);
uint64_t slot_seal(const char *name, uint64_t launch);

void id_queue_add(struct id_queue *queue, uint32_t id);
uint32_t id_queue_take(struct id_queue *queue); /* 0 if it is empty */
