#include "fake_effects.h"
#include "base/alloc.h"
#include "base/map.h"
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

pthread_mutex_t fake_propd_disk = PTHREAD_MUTEX_INITIALIZER;

struct file {
    char *path;
    struct buf bytes;
};

struct fake_propd_machine fake_propd;
static struct map files;

static void free_file(struct file *file) {
    if (!file)
        return;
    free(file->path);
    buf_clear(&file->bytes);
    free(file);
}

void fake_propd_remove_file(const char *path) {
    free_file(map_remove(&files, path));
}

void fake_propd_put_file(const char *path, struct span bytes) {
    struct file *file = must_alloc(sizeof(*file));
    file->path = must_copy(path);
    buf_add(&file->bytes, bytes.data, bytes.len);
    fake_propd_remove_file(path);
    map_put(&files, file->path, file);
}

const struct buf *fake_propd_file(const char *path) {
    const struct file *file = map_get(&files, path);
    return file ? &file->bytes : NULL;
}

void fake_propd_reset(void) {
    size_t cursor = 0;
    for (struct map_entry *entry; (entry = map_next(&files, &cursor));)
        free_file(entry->value);
    map_clear(&files);
    buf_clear(&fake_propd.relabelled);
    fake_propd = (struct fake_propd_machine){ 0 };
}

int propd_read_file(const char *path, size_t limit, struct buf *out, struct diag *diag) {
    const struct buf *bytes = fake_propd_file(path);
    if (!bytes || bytes->len > limit)
        return diag_fail(diag, bytes ? -EFBIG : -ENOENT, "can't read %s", path);
    buf_add(out, buf_text(bytes), bytes->len);
    return 0;
}

bool propd_file_exists(const char *path) {
    return fake_propd_file(path);
}

void propd_load_bootargs(struct bootargs *boot) {
    bootargs_add_cmdline(boot, span_of(fake_propd.cmdline ? fake_propd.cmdline : ""));
    bootargs_add_bootconfig(boot, span_of(fake_propd.bootconfig ? fake_propd.bootconfig : ""));
    boot->device_tree = fake_propd.device_tree;
}

void propd_program_name(UNUSED pid_t pid, char out[static PROGRAM_NAME_SIZE]) {
    snprintf(out, PROGRAM_NAME_SIZE, "tester");
}

bool propd_has_policy(void) {
    return fake_propd.allowed;
}

bool propd_policy_knows(UNUSED const char *context) {
    return fake_propd.allowed;
}

char *propd_peer_context(UNUSED int socket) {
    return fake_propd.peer_context ? must_copy(fake_propd.peer_context) : NULL;
}

bool propd_policy_allows_set(const char *source, const char *target, UNUSED const char *detail) {
    OWNED(memory_drop) char *pair = must_format("%s %s", source, target);
    for (const char *const *allowed = fake_propd.allowed; *allowed; allowed++)
        if (text_equal(*allowed, pair))
            return true;
    return false;
}

int propd_label_store_file(UNUSED int fd, UNUSED const char *name, UNUSED const char *context,
                           UNUSED struct diag *diag) {
    return 0;
}

int propd_relabel_tree(const char *path, UNUSED struct diag *diag) {
    buf_format(&fake_propd.relabelled, "%s\n", path);
    return 0;
}

int persist_file_sync(UNUSED const char *folder, struct diag *diag) {
    int error = fake_propd.disk_error;
    return error ? diag_fail(diag, error, "%s", strerror(-error)) : 0;
}

int persist_file_replace(const char *folder, struct span bytes, struct diag *diag) {
    int r = persist_file_sync(folder, diag);
    pthread_mutex_lock(&fake_propd_disk);
    fake_propd.disk_writes++;
    pthread_mutex_unlock(&fake_propd_disk);
    if (r == 0)
        fake_propd_put_file(FAKE_PERSIST_PATH, bytes);
    return r;
}

int persist_file_keep_aside(const char *folder, struct buf *out, struct diag *diag) {
    int r = persist_file_sync(folder, diag);
    if (r == 0) {
        buf_add_text(out, FAKE_PERSIST_PATH ".damaged.1");
        fake_propd_put_file(buf_text(out), buf_span(fake_propd_file(FAKE_PERSIST_PATH)));
    }
    return r;
}

void persist_legacy_read(UNUSED const char *folder, persist_legacy_fn *visit, void *user) {
    size_t cursor = 0;
    for (struct map_entry *entry; (entry = map_next(&files, &cursor));)
        if (text_after(entry->key, PERSIST_FOLDER "/persist."))
            visit(user, text_after(entry->key, PERSIST_FOLDER "/"),
                  buf_span(fake_propd_file(entry->key)));
}

void persist_legacy_remove(const char *folder, const char *name) {
    OWNED(memory_drop) char *path = must_format("%s/%s", folder, name);
    fake_propd_remove_file(path);
}
