#include "props/private.h"
#include "props/contexts.h"
#include "props/props.h"
#include "props/store.h"

static struct prop_store *private_store;

void props_private_begin(void) {
    OWNED(buf_clear) struct buf info = { 0 };
    struct diag diag;
    props_private_end();
    prop_contexts_serialize(&(struct prop_contexts){ 0 }, &info);
    struct prop_store_plan plan = { .info = buf_span(&info), .area_size = PROP_AREA_SIZE };
    if (prop_store_create(-1, &plan, &private_store, &diag) == 0)
        props_use(prop_store_reader(private_store));
}

int props_private_set(const char *name, const char *value) {
    struct diag diag;
    if (!private_store)
        props_private_begin();
    return prop_store_set(private_store, name, value, &diag);
}

void props_private_end(void) {
    props_use(NULL);
    prop_store_close(private_store);
    private_store = NULL;
}
