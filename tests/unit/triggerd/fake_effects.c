#include "triggerd/fake_effects.h"
#include <errno.h>
#include <stdlib.h>

enum { FILES = 16 };
static struct {
    const char *path;
    const char *_Atomic text;
} files[FILES];

void fake_triggerd_file(const char *path, const char *text) {
    size_t place = 0;
    while (files[place].path && !text_equal(files[place].path, path))
        if (++place == FILES)
            abort();
    files[place].path = path;
    files[place].text = text;
}

void fake_triggerd_reset(void) {
    memset(files, 0, sizeof(files));
}

/* What follows the folder in this file's path, or NULL. */
static const char *below(size_t place, const char *folder) {
    const char *rest = files[place].text ? text_after(files[place].path, folder) : NULL;
    return rest && *rest == '/' ? rest + 1 : NULL;
}

static int read_file(UNUSED void *user, const char *path, struct buf *out, struct diag *diag) {
    for (size_t i = 0; i < FILES; i++) {
        const char *text = files[i].text;
        if (below(i, path))
            return diag_fail(diag, -EISDIR, "%s is a folder", path);
        if (text && text_equal(files[i].path, path)) {
            buf_add_text(out, text);
            return 0;
        }
    }
    return diag_fail(diag, -ENOENT, "can't open %s", path);
}

static int list_folder(UNUSED void *user, const char *path, rc_entry_fn *visit, void *context) {
    OWNED(buf_clear) struct buf seen = { 0 };
    for (size_t i = 0; i < FILES; i++) {
        const char *rest = below(i, path);
        if (!rest)
            continue;
        OWNED(memory_drop) char *name = must_format("/%.*s/", (int)strcspn(rest, "/"), rest);
        if (strstr(buf_text(&seen), name))
            continue;
        buf_add_text(&seen, name);
        name[strlen(name) - 1] = '\0';
        visit(context, name + 1, strchr(rest, '/') ? RC_ENTRY_FOLDER : RC_ENTRY_FILE);
    }
    return seen.len ? 0 : -ENOENT;
}

static bool exists(void *user, const char *path) {
    OWNED(buf_clear) struct buf ignored = { 0 };
    struct diag diag;
    return read_file(user, path, &ignored, &diag) != -ENOENT;
}

struct rc_files effect_files(void) {
    return (struct rc_files){ .read = read_file, .list = list_folder, .exists = exists };
}

static int mount_all(struct command *command, struct diag *diag) {
    OWNED(buf_clear) struct buf output = { 0 };
    int status, error = 0;
    if (command->progress == 0)
        error = command_run_program(command, (const char *const[]){ "/fsck", NULL }, &status,
                                    &output, diag);
    command_save_progress(command, 1);
    if (error == 0)
        error = command_set_property(command, "ro.crypto.state", "unsupported", diag);
    command_raise(command, "nonencrypted");
    for (size_t i = 2; i < command->argc; i++)
        command_import(command, command->argv[i]);
    return error;
}

int effect_run_command(const struct rc_command *row, struct command *command, struct diag *diag) {
    if (row->id == RC_PERFORM_APEX_CONFIG)
        command_import_apexes(command, command->argc > 1);
    if (row->id == RC_INIT_USER0)
        command_power(command, "reboot,recovery");
    if (command->argc > 1 && text_after(command->argv[1], "/missing"))
        return diag_fail(diag, -ENOENT, "there is no %s", command->argv[1]);
    return row->id == RC_MOUNT_ALL ? mount_all(command, diag) : 0;
}

int effects_start(UNUSED struct daemon *daemon, UNUSED struct diag *diag) {
    return 0;
}

const char *effect_vendor_context(void) {
    return "";
}

void effect_mark_booting(UNUSED struct daemon *daemon, UNUSED bool booting) {}

void effect_trace_mark(UNUSED const char *name) {}

int effect_enter(UNUSED const char *root, UNUSED const char *working_directory,
                 UNUSED struct diag *diag) {
    return 0;
}

int effect_resolve_folder(const char *path, struct buf *out, struct diag *diag) {
    buf_add_text(out, path);
    return *path == '/' ? 0 : diag_fail(diag, -ENOENT, "can't enter %s", path);
}

void effect_drop_ramdisk_files(void) {}

void effect_harden_kernel(void) {}

int effect_tell_bootloader(UNUSED const char *request, UNUSED const char *recovery_option,
                           UNUSED struct diag *diag) {
    return 0;
}

int effect_shut_down_storage(UNUSED struct command *command, UNUSED const char *power_value,
                             UNUSED struct diag *diag) {
    return 0;
}
