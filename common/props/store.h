/* store.h: the one writer of a property store. It applies no rules: see props/rules.h. */
#pragma once
#include "base/diag.h"
#include "props/reader.h"

/* Holds PROP_COUNT_LIMIT properties of one context. Only the pages in use cost memory. */
enum { PROP_AREA_SIZE = 32 * 1024 * 1024, PROP_AREA_SMALLEST = 128 * 1024 };

struct prop_store;

struct prop_store_plan {
    struct span info; /* a property_info file */
    uint32_t area_size;
    /* Optional. Labels a new file with the context, or if that is NULL as its path requires. */
    int (*label)(int fd, const char *name, const char *context, struct diag *diag);
};

/* Makes the store in PROP_FOLDER_NAME under dev, which it borrows, replacing an unfinished one.
 * Readers don't see it before prop_store_publish(). A negative dev keeps it in this process. */
int prop_store_create(int dev, const struct prop_store_plan *plan, struct prop_store **out,
                      struct diag *diag);
int prop_store_publish(struct prop_store *store, struct diag *diag);
/* Takes over a store, published or not, and repairs what its last writer left half made. */
int prop_store_open(int dev, struct prop_store **out, struct diag *diag);
void prop_store_close(struct prop_store *store); /* accepts NULL */

struct prop_reader *prop_store_reader(struct prop_store *store);
uint32_t prop_store_count(const struct prop_store *store);
/* Has each later write call this between its steps, where a test may end the process. */
void prop_store_trace(struct prop_store *store, void (*at_step)(const char *name));

/* A set in two steps, so that it can be saved in between. The text is borrowed. */
struct prop_write {
    struct span name, value;
    uint32_t context;
    struct prop prop; /* its record is NULL if the name is new */
};

/* Changes nothing that a reader sees. -ENOSPC: the store is full. */
int prop_store_prepare(struct prop_store *store, const char *name, const char *value,
                       struct prop_write *out, struct diag *diag);
/* How much of the limit on properties, or of the write's area if that is more, is in use. */
unsigned prop_store_percent_used(const struct prop_store *store, const struct prop_write *write);
/* Can't fail, if no other write came since the preparation. */
void prop_store_write(struct prop_store *store, const struct prop_write *write);
int prop_store_set(struct prop_store *store, const char *name, const char *value,
                   struct diag *diag);
