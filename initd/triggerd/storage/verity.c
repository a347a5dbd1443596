/* verity.c: verity_update_state. */
#include "base/log.h"
#include "storage/effects.h"
#include "storage/shared.h"
#include <errno.h>

enum { WORD_OF_ALGORITHM = 7, WORD_OF_DIGEST = 8 };

static int report_partition(struct command *command, const struct fstab_entry *entry,
                            const char *mode, struct arena *arena, struct diag *diag) {
    const char *device = fstab_verity_name(entry, arena), *name = basename(entry->mount_point);
    OWNED(buf_clear) struct buf status = { 0 };
    OWNED(buf_clear) struct buf table = { 0 };
    if (storage_read_mapping(device, false, &status) < 0 || !status.len ||
        !strchr("VC", *status.data))
        return 0;
    int r = storage_read_mapping(device, true, &table);
    bool once = strstr(buf_text(&table), " check_at_most_once");
    const char *words[WORD_OF_DIGEST + 1];
    char *rest = table.data;
    for (size_t i = 0; i < ARRAY_LEN(words); i++)
        words[i] = strsep(&rest, " ");
    if (r < 0 || !words[WORD_OF_DIGEST])
        return diag_fail(diag, r < 0 ? r : -EINVAL, "can't read the verity table of %s", device);

    /* The mode comes last, as scripts wait for it. */
    const struct bootarg values[] = { { ".hash_alg", words[WORD_OF_ALGORITHM] },
                                      { ".root_digest", words[WORD_OF_DIGEST] },
                                      { ".check_at_most_once", once ? "1" : "0" },
                                      { "", mode } };
    for (size_t i = 0; i < ARRAY_LEN(values); i++) {
        const char *property =
            arena_format(arena, "partition.%s.verified%s", *name ? name : "system", values[i].key);
        /* A SHA-512 digest is too long for a property, and must not hold back the rest. */
        if (command_set_property(command, property, values[i].value, diag) < 0)
            log_warning("%s:%u: %s", command->file, command->line, diag->text);
    }
    return 0;
}

int do_verity_update_state(struct command *command, struct diag *diag) {
    OWNED(disks_clear) struct disks disks = { 0 };
    int error = disks_read(&disks, command, NULL, diag);
    const char *setting = boot_setting(&disks.boot, "veritymode");
    if (!setting)
        return diag_fail(diag, -ENOENT, "androidboot.veritymode is not set");
    const char *mode = text_equal(setting, "enforcing") ? "2"
                       : text_equal(setting, "logging") ? "1"
                                                        : "0";
    const struct fstab *fstab = &disks.fstab;
    for (size_t i = 0; !error && i < fstab->count; i += fstab_alternatives(fstab, i))
        if (fstab->entries[i].flags & FSTAB_AVB)
            error = report_partition(command, &fstab->entries[i], mode, &disks.boot.arena, diag);
    return error;
}
