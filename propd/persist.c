#include "propd/persist.h"
#include "base/log.h"
#include "propd/effects.h"
#include <errno.h>

#define PERSIST_PATH PERSIST_FOLDER "/" PERSIST_FILE

enum file_state { FILE_WHOLE, FILE_MISSING, FILE_KEPT_ASIDE };

/* An enum file_state, or -errno if the file must not be replaced. Values may be read either way. */
static int read_file(struct persisted *values, struct diag *diag) {
    OWNED(buf_clear) struct buf bytes = { 0 };
    OWNED(buf_clear) struct buf aside = { 0 };
    struct diag damage;
    int r = propd_read_file(PERSIST_PATH, PERSIST_FILE_LIMIT, &bytes, &damage);
    if (r == -ENOENT)
        return FILE_MISSING;
    bool untrusted = r == -ELOOP || r == -EPERM;
    if (r < 0 && !untrusted && r != -EFBIG && r != -EISDIR && r != -EIO)
        return diag_fail(diag, r, "%s", damage.text);
    size_t lost = persisted_decode(values, buf_span(&bytes));
    if (r == 0 && lost == 0)
        return FILE_WHOLE;
    if (r == 0)
        diag_fail(&damage, 0, PERSIST_PATH " is damaged in %zu of its %zu bytes", lost, bytes.len);
    r = persist_file_keep_aside(PERSIST_FOLDER, &aside, diag);
    log_error("%s; %zu properties are recovered%s%s", damage.text, values->count,
              r < 0 ? "" : ", and the file is kept as ", buf_text(&aside));
    return r < 0 ? r : FILE_KEPT_ASIDE;
}

static int write_file(const struct persisted *values, struct diag *diag) {
    OWNED(buf_clear) struct buf bytes = { 0 };
    persisted_encode(values, &bytes);
    if (bytes.len > PERSIST_FILE_LIMIT)
        return diag_fail(diag, -ENOSPC, PERSIST_PATH " would pass its limit of %d bytes",
                         PERSIST_FILE_LIMIT);
    return persist_file_replace(PERSIST_FOLDER, buf_span(&bytes), diag);
}

static void add_legacy(void *values, const char *name, struct span value) {
    struct diag diag;
    if (prop_name_check(span_of(name), &diag) < 0 || prop_value_check(name, value, &diag) < 0)
        log_warning("skipping " PERSIST_FOLDER "/%s: %s", name, diag.text);
    else
        persisted_put(values, name, (const char *)value.data);
}

static void add_missing(struct persisted *values, const char *name, const char *value) {
    if (!map_get(&values->places, name))
        persisted_put(values, name, value);
}

void persist_load(struct persisted *values) {
    OWNED(persisted_clear) struct persisted legacy = { 0 };
    struct diag diag;
    int r = read_file(values, &diag);
    if (r == FILE_WHOLE)
        return;
    persist_legacy_read(PERSIST_FOLDER, add_legacy, &legacy);
    for (size_t i = 0; i < legacy.count; i++)
        add_missing(values, legacy.items[i].name, legacy.items[i].value);
    if (r < 0 || write_file(values, &diag) < 0) {
        log_warning("%s", diag.text);
        return;
    }
    for (size_t i = 0; i < legacy.count; i++)
        persist_legacy_remove(PERSIST_FOLDER, legacy.items[i].name);
    if (legacy.count > 0)
        log_info("moved %zu properties from files of their own into " PERSIST_PATH, legacy.count);
}

static void add_stored(void *values, struct prop prop) {
    struct prop_value copy;
    if (prop_is_persistent(prop_name(prop)))
        persisted_put(values, prop_name(prop), prop_read(prop, &copy));
}

int persist_update(struct prop_reader *store, bool (*edit)(void *user, struct persisted *values),
                   void *user, struct diag *diag) {
    OWNED(persisted_clear) struct persisted values = { 0 };
    int r = read_file(&values, diag);
    if (r < 0)
        return r;
    if (r != FILE_WHOLE)
        prop_reader_each(store, add_stored, &values);
    if (edit(user, &values) || r != FILE_WHOLE)
        return write_file(&values, diag);
    return persist_file_sync(PERSIST_FOLDER, diag);
}
