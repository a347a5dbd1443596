#include "storage/fake_effects.h"
#include "fstab/effects.h"
#include "props/private.h"
#include "scratch/scratch.h"
#include "storage/effects.h"
#include "storage/storage.h"
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sys/mount.h>

#define MOUNTS "/proc/self/mountinfo"

struct fake_storage fake;

static PRINTF_LIKE(1, 2) int effect(const char *format, ...) {
    OWNED(buf_clear) struct buf line = { 0 };
    va_list args;
    va_start(args, format);
    buf_vformat(&line, format, args);
    va_end(args);
    diary_add("%s", line.data);
    if (fake.on_effect)
        fake.on_effect(line.data);
    return fake.failing && text_after(line.data, fake.failing) ? fake.error : 0;
}

const char *disk_root(void) {
    return scratch_root();
}

int disk_make_mount_point(UNUSED const char *path) {
    return 0;
}

int disk_mount(const char *source, const char *target, const char *type, unsigned long flags,
               const char *data) {
    int r = effect("mount %s %s %s %lx [%s]", type, source, target, flags, data ? data : "");
    OWNED(memory_drop)
    char *table =
        must_format("%s%u 1 0:0 / %s rw - %s %s %s\n", scratch_read(MOUNTS), ++fake.mounts_made,
                    target, type, source, flags & MS_RDONLY ? "ro" : "rw");
    if (r == 0 && !(flags & MS_REMOUNT))
        scratch_write(MOUNTS, table);
    return r;
}

int disk_unmount(const char *target, UNUSED int flags) {
    int r = effect("umount %s", target);
    OWNED(memory_drop) char *table = must_copy(scratch_read(MOUNTS));
    OWNED(memory_drop) char *field = must_format(" / %s ", target);
    char *line = NULL;
    for (char *at = table; (at = strstr(at, field)); at++)
        line = at;
    if (r < 0 || !line)
        return r < 0 ? r : -EINVAL;
    const char *next = strchr(line, '\n') + 1;
    while (line > table && line[-1] != '\n')
        line--;
    memmove(line, next, strlen(next) + 1);
    scratch_write(MOUNTS, table);
    return 0;
}

int disk_set_read_only(const char *device) {
    return effect("read-only %s", device);
}

int disk_write_setting(const char *path, const char *text) {
    return effect("write %s %s", path, text);
}

void disk_sleep(uint64_t duration) {
    fake.slept += duration;
}

int storage_attach_loop(const char *file, bool read_only, UNUSED bool direct, struct buf *device,
                        UNUSED struct diag *diag) {
    effect("loop %s%s", file, read_only ? " ro" : "");
    buf_add_text(device, "/dev/block/loop7");
    return open("/dev/null", O_RDONLY | O_CLOEXEC);
}

int storage_attach_ubi(int mtd_number) {
    return effect("ubi %d", mtd_number);
}

int storage_allocate_file(const char *path, int64_t size) {
    return effect("allocate %s %" PRId64, path, size);
}

int storage_swap_on(const char *path, int priority) {
    return effect("swapon %s %d", path, priority);
}

int storage_swap_off(const char *path) {
    return effect("swapoff %s", path);
}

int storage_insert_module(const char *path, const char *options, bool force) {
    return effect("insmod %s%s [%s]", force ? "-f " : "", path, options);
}

void storage_sync(void) {
    effect("sync");
}

int storage_read_mapping(const char *name, bool table, struct buf *out) {
    if (!fake.verity_status || !text_equal(name, "vendor-verity"))
        return -ENXIO;
    buf_add_text(out, table ? fake.verity_table : fake.verity_status);
    return 0;
}

int storage_remove_mapping(const char *name) {
    return effect("unmap %s", name);
}

int storage_set_policy(const char *folder, const union encryption_policy *policy) {
    return effect("encrypt %s %.4s", folder, (const char *)policy->v2.master_key_identifier);
}

int storage_empty_folder(const char *path) {
    fake.failing = NULL;
    return effect("empty %s", path);
}

int storage_make_folder(const char *path, unsigned mode) {
    return effect("mkdir %s %o", path, mode);
}

int storage_carry_into_dev(const char *name) {
    return effect("carry %s", name);
}

void command_save_progress(struct command *command, uint64_t progress) {
    command->progress = progress;
}

void command_note_wait(UNUSED struct command *command, UNUSED const char *reason) {}

int command_set_property(UNUSED struct command *command, const char *name, const char *value,
                         UNUSED struct diag *diag) {
    return props_private_set(name, value);
}

int command_run_program(UNUSED struct command *command, const char *const argv[], int *wait_status,
                        UNUSED struct buf *output, UNUSED struct diag *diag) {
    OWNED(buf_clear) struct buf words = { 0 };
    for (const char *const *word = argv; *word; word++)
        buf_format(&words, " %s", word == argv ? basename(*word) : *word);
    *wait_status = effect("run%s", words.data) < 0 ? 8 << 8 : 0;
    return 0;
}

int command_request(UNUSED struct command *command, Process to, UNUSED const void *request,
                    UNUSED struct diag *diag) {
    return to == PROCESS__UEVENTD ? effect("replay") : 0;
}

void command_raise(UNUSED struct command *command, const char *event) {
    effect("raise %s", event);
}

void command_import(UNUSED struct command *command, const char *path) {
    effect("import %s", path);
}

void command_power(UNUSED struct command *command, const char *value) {
    effect("power %s", value);
}
