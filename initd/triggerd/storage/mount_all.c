/* mount_all.c: mount_all and umount_all. */
#include "base/clock.h"
#include "base/log.h"
#include "bootargs/running.h"
#include "fstab/effects.h"
#include "props/props.h"
#include "props/rules.h"
#include "rc/loader.h"
#include "state/crash_point.h"
#include "storage/effects.h"
#include "storage/mount_table.h"
#include "storage/shared.h"
#include <errno.h>
#include <inttypes.h>
#include <sys/mount.h>

enum phase { PHASE_DEFAULT, PHASE_EARLY, PHASE_LATE };

/* The saved progress: these bits, the entry in hand, and above that the id of what was mounted at
 * its place before. */
enum outcome { BEGUN = 1, FAILED = 2, ENCRYPTED = 4, FORMAT_FAILED = 8, OUTCOME_BITS = 4 };
#define ENTRY_NOT_BEGUN UINT32_MAX /* in place of an id */

struct run {
    struct command *command;
    struct disks *disks;
    enum phase phase;
    unsigned outcome;
    struct diag *diag; /* the last failure */
};

static int run_program(void *command, const char *const argv[], int *status, struct diag *diag) {
    OWNED(buf_clear) struct buf output = { 0 };
    int r = command_run_program(command, argv, status, &output, diag);
    char *rest = output.data;
    for (char *line; (line = strsep(&rest, "\n"));)
        if (*line)
            log_line(r == 0 && *status == 0 ? LOG_LEVEL_DEBUG : LOG_LEVEL_INFO, "%s: %s",
                     basename(argv[0]), line);
    return r;
}

static void note_wait(void *command, const char *reason) {
    command_note_wait(command, reason);
}

/* A second mount_all finds these set, and they are read-only. */
static void set_once(struct command *command, const char *name, const char *value) {
    struct diag why;
    if (props_equal(name, "") && command_set_property(command, name, value, &why) < 0)
        log_warning("%s", why.text);
}

static void note_time(void *command, const char *step, const char *subject, uint64_t duration) {
    OWNED(memory_drop) char *name = must_format("ro.boottime.init.%s.%s", step, basename(subject));
    OWNED(memory_drop) char *value = must_format("%" PRIu64, duration / NS_PER_MS);
    if (prop_name_valid(name))
        set_once(command, name, value);
}

struct mounter command_mounter(struct command *command) {
    return (struct mounter){ .run = run_program,
                             .note_wait = note_wait,
                             .note_time = note_time,
                             .user = command,
                             .check_and_retry = true,
                             .never_wait = command->stand_ins };
}

int disks_read(struct disks *disks, struct command *command, const char *path, struct diag *diag) {
    bootargs_load_running(&disks->boot, command->system == SYSTEM_DEVICE);
    disks->mounter = command_mounter(command);
    disks->mounter.boot = &disks->boot;
    int r = path ? fstab_read(&disks->fstab, path, &disks->boot, command->legacy, diag)
                 : fstab_read_default(&disks->fstab, &disks->boot, command->legacy, diag);
    if (r != -ENOENT || !command->stand_ins)
        return r;
    log_info("%s:%u: stand-ins: %s goes on without an fstab: %s", command->file, command->line,
             command->argv[0], diag->text);
    return 0;
}

void disks_clear(struct disks *disks) {
    fstab_clear(&disks->fstab);
    bootargs_clear(&disks->boot);
}

static bool is_for_this_run(const struct run *run, const struct fstab_entry *entry) {
    bool late = entry->flags & FSTAB_LATE;
    if ((entry->flags & (FSTAB_VOLD | FSTAB_RECOVERY_ONLY)) ||
        run->phase == (late ? PHASE_EARLY : PHASE_LATE))
        return false;
    if ((entry->flags & FSTAB_FIRST_STAGE) &&
        (!(entry->flags & FSTAB_FORMATTABLE) || mount_id_at(entry->mount_point)))
        return false;
    return !text_equal(entry->type, "swap") && !text_equal(entry->type, "emmc") &&
           !text_equal(entry->type, "mtd");
}

/* Old devices have no first stage, and mount /system here. */
static bool is_the_root(const struct run *run, const struct fstab_entry *entry) {
    return text_equal(entry->mount_point, "/") ||
           (text_equal(entry->mount_point, "/system") && !run->command->legacy);
}

static bool is_mounted_from(const char *mount_point, const char *device) {
    OWNED(mount_table_clear) struct mount_table table = mount_table_read();
    const struct mount *mount = mount_table_find(&table, mount_point);
    return mount && text_after(device, "/dev/") &&
           text_equal(real_path(mount->source, &table.arena), real_path(device, &table.arena));
}

static void report_unhonoured_flags(const struct fstab_entry *entry) {
    if ((entry->flags & FSTAB_KEY_DIRECTORY) && (entry->flags & FSTAB_FILE_ENCRYPTION))
        log_warning("%s:%u: keydirectory= is not honoured: %s gets no metadata encryption",
                    entry->file, entry->line, entry->mount_point);
    if (entry->flags & FSTAB_CHECKPOINT)
        log_warning("%s:%u: checkpoint= is not honoured: %s is mounted without a checkpoint",
                    entry->file, entry->line, entry->mount_point);
}

/* A privileged container could check, tune or format the disks of its host. */
static bool is_hosts_disk(const struct command *command, const char *device) {
    return command->system == SYSTEM_CONTAINER && text_after(device, "/dev/") &&
           !props_get_bool("ro.splitinit.host_writes", false);
}

/* NULL if the entry is skipped, which is no error. */
static const char *find_device(const struct run *run, const struct fstab_entry *entry) {
    struct disks *disks = run->disks;
    const char *device = NULL;
    struct diag why;
    int r = fstab_find_device(entry, &disks->mounter, &disks->fstab.arena, &device, &why);
    if (run->command->stand_ins && (r < 0 || (*device == '/' && !wait_for_path(device, 0)))) {
        log_info("%s:%u: stand-ins: %s is skipped, as %s is absent", entry->file, entry->line,
                 entry->mount_point, entry->source);
        return NULL;
    }
    if (r == 0 && is_hosts_disk(run->command, device))
        r = diag_fail(&why, -EPERM, "%s is the host's, and ro.splitinit.host_writes is not 1",
                      device);
    if (r < 0)
        log_line(entry->flags & FSTAB_NOFAIL ? LOG_LEVEL_WARNING : LOG_LEVEL_ERROR,
                 "%s:%u: %s is not mounted: %s", entry->file, entry->line, entry->mount_point,
                 why.text);
    return r < 0 ? NULL : device;
}

static void note_mounted(struct run *run, const struct fstab_entry *entry) {
    struct diag why;
    if (entry->flags & FSTAB_FILE_ENCRYPTION)
        run->outcome |= ENCRYPTED;
    if (text_equal(entry->mount_point, "/data") && props_equal("ro.fstype.data", ""))
        (void)command_set_property(run->command, "ro.fstype.data", entry->type, &why);
    if (restore_dev(run->command, entry->mount_point, &why) < 0)
        log_error("%s:%u: %s", entry->file, entry->line, why.text);
}

static int mount_entry(struct run *run, const struct fstab_entry *entry, const char *device,
                       struct diag *why) {
    int r = 0;
    if (!is_mounted_from(entry->mount_point, device)) {
        crash_point("before mounting an entry");
        r = fstab_mount(entry, device, &run->disks->mounter, why);
        crash_point("after mounting an entry");
    }
    if (r == 0)
        note_mounted(run, entry);
    return r;
}

static int format_and_mount(struct run *run, const struct fstab_entry *entry, const char *device,
                            struct diag *why) {
    log_info("%s:%u: %s is blank, so it is formatted as %s", entry->file, entry->line, device,
             entry->type);
    int r = fstab_format(entry, device, &run->disks->mounter, why);
    if (r == -EIO) { /* the formatter ran, and failed: recovery may do better */
        log_error("%s:%u: can't format %s: %s", entry->file, entry->line, device, why->text);
        run->outcome |= FORMAT_FAILED;
        return 0;
    }
    return r < 0 ? r : mount_entry(run, entry, device, why);
}

/* The entries share a mount point, and the first that mounts is enough. */
static void mount_alternatives(struct run *run, const struct fstab_entry *entries, size_t count) {
    const struct fstab_entry *failed = NULL, *blank = NULL;
    const char *blank_device = NULL;
    struct diag why;
    for (const struct fstab_entry *entry = entries; entry < entries + count; entry++) {
        const char *device = is_for_this_run(run, entry) ? find_device(run, entry) : NULL;
        if (!device)
            continue;
        report_unhonoured_flags(entry);
        int r = mount_entry(run, entry, device, &why);
        if (r == 0)
            return;
        failed = entry;
        if (!blank && r != -EBUSY && r != -EACCES && (entry->flags & FSTAB_FORMATTABLE) &&
            device_is_blank(device)) {
            blank = entry;
            blank_device = device;
        }
    }
    if (!failed || (blank && format_and_mount(run, failed = blank, blank_device, &why) == 0))
        return;
    bool harmless = failed->flags & FSTAB_NOFAIL;
    log_line(harmless ? LOG_LEVEL_WARNING : LOG_LEVEL_ERROR, "%s:%u: %s", failed->file,
             failed->line, why.text);
    if (!harmless) {
        run->outcome |= FAILED;
        diag_fail(run->diag, -EIO, "%s:%u: %s is not mounted", failed->file, failed->line,
                  failed->mount_point);
    }
}

/* A mount that an interrupted run left may be the brief one that replays a journal. */
static size_t resume(struct run *run) {
    uint64_t progress = run->command->progress;
    const struct fstab *fstab = &run->disks->fstab;
    size_t index = (uint32_t)progress >> OUTCOME_BITS;
    run->outcome = BEGUN | (progress & ((1 << OUTCOME_BITS) - 1));
    diag_fail(run->diag, -EIO, "an entry is not mounted");
    if (progress && progress >> 32 != ENTRY_NOT_BEGUN && index < fstab->count &&
        mount_id_at(fstab->entries[index].mount_point) != progress >> 32)
        (void)disk_unmount(fstab->entries[index].mount_point, 0);
    return index;
}

static void save_progress(const struct run *run, size_t index, uint64_t mount_id) {
    command_save_progress(run->command, mount_id << 32 | index << OUTCOME_BITS | run->outcome);
}

static void mount_entries(struct run *run) {
    const struct fstab *fstab = &run->disks->fstab;
    for (size_t i = resume(run), count; i < fstab->count; i += count) {
        const struct fstab_entry *entry = &fstab->entries[i];
        count = fstab_alternatives(fstab, i);
        bool wanted = false;
        for (size_t other = 0; other < count; other++)
            wanted |= is_for_this_run(run, entry + other);
        if (wanted && !is_the_root(run, entry)) {
            save_progress(run, i, mount_id_at(entry->mount_point));
            mount_alternatives(run, entry, count);
            save_progress(run, i + count, ENTRY_NOT_BEGUN);
        } else if (wanted && (entry->mount_flags & MS_RDONLY) &&
                   run->command->system == SYSTEM_DEVICE) {
            (void)disk_set_read_only(entry->source);
        }
    }
}

static void import_scripts(struct command *command, char *const paths[], size_t count) {
    if (!command->legacy) {
        if (count)
            log_warning("%s:%u: only the legacy dialect imports the scripts that mount_all names",
                        command->file, command->line);
        return;
    }
    for (size_t i = 0; i < count; i++)
        command_import(command, paths[i]);
    /* The loader passes over those that it has read already. */
    for (size_t i = 0; !count && i < RC_BOOT_FOLDER_COUNT; i++)
        if (!strstr(rc_boot_folders[i], "system_ext"))
            command_import(command, rc_boot_folders[i]);
}

static int announce(const struct run *run) {
    struct command *command = run->command;
    if (run->outcome & ENCRYPTED)
        set_once(command, "ro.crypto.type", "file");
    if (run->outcome & FAILED)
        return -EIO;
    if (run->phase == PHASE_EARLY)
        return 0;
    if (run->outcome & FORMAT_FAILED) {
        command_power(command, "reboot,recovery");
        return diag_fail(run->diag, -EIO, "a disk can't be formatted: rebooting to recovery");
    }
    set_once(command, "ro.crypto.state",
             props_equal("ro.crypto.type", "file") ? "encrypted" : "unsupported");
    command_raise(command, "nonencrypted");
    return 0;
}

int do_mount_all(struct command *command, struct diag *diag) {
    static const char *const phase_names[] = { "default", "early", "late" };
    OWNED(disks_clear) struct disks disks = { 0 };
    struct arena *arena = &disks.fstab.arena;
    struct run run = { .command = command, .disks = &disks, .diag = diag };
    char **paths = NULL;
    size_t n_paths = 0;
    for (char **word = command->argv + 1; *word; word++) {
        if (text_equal(*word, "--early") || text_equal(*word, "--late"))
            run.phase = text_equal(*word, "--early") ? PHASE_EARLY : PHASE_LATE;
        else if (text_after(*word, "--"))
            return diag_fail(diag, -EINVAL, "want --early or --late, got '%s'", *word);
        else
            ARENA_PUSH(arena, paths, n_paths, *word);
    }
    uint64_t began = clock_now();
    int r = disks_read(&disks, command, n_paths ? paths[0] : NULL, diag);
    if (r < 0)
        return r;
    mount_entries(&run);
    await_mount_properties(command);
    note_time(command, "mount_all", phase_names[run.phase], clock_now() - began);
    if (run.phase != PHASE_LATE)
        import_scripts(command, n_paths ? paths + 1 : NULL, n_paths ? n_paths - 1 : 0);
    return announce(&run);
}

int do_umount_all(struct command *command, struct diag *diag) {
    OWNED(disks_clear) struct disks disks = { 0 };
    int error = disks_read(&disks, command, command->argv[1], diag);
    const struct fstab *fstab = &disks.fstab;
    for (size_t i = command->progress, count; i < fstab->count; i += count) {
        const struct fstab_entry *entry = &fstab->entries[i];
        count = fstab_alternatives(fstab, i);
        if (*entry->mount_point != '/' || text_equal(entry->mount_point, "/") ||
            !mount_id_at(entry->mount_point))
            continue;
        int r = disk_unmount(entry->mount_point, 0);
        command_save_progress(command, i + count);
        const char *verity = fstab_verity_name(entry, &disks.boot.arena);
        if (r == 0 && (entry->flags & FSTAB_AVB) && mapped_device(verity, &disks.boot.arena))
            r = storage_remove_mapping(verity);
        if (r < 0) {
            if (error)
                log_error("%s", diag->text);
            error = diag_fail(diag, r, "%s:%u: can't unmount %s: %s", entry->file, entry->line,
                              entry->mount_point, strerror(-r));
        }
    }
    await_mount_properties(command);
    return error;
}
