/* modules.c: insmod and ubiattach, which bring devices into being. */
#include "storage/effects.h"
#include "storage/shared.h"
#include <errno.h>

/* The kernel's EEXIST is no failure if this command's own first run caused it. */
static bool is_second_run(struct command *command) {
    bool again = command->progress != 0;
    if (!again)
        command_save_progress(command, 1);
    return again;
}

int do_insmod(struct command *command, struct diag *diag) {
    bool force = text_equal(command->argv[1], "-f");
    char **word = command->argv + 1 + force;
    const char *path = *word;
    if (!path)
        return diag_fail(diag, -EINVAL, "want a module's path after -f");
    OWNED(buf_clear) struct buf options = { 0 };
    while (*++word)
        buf_format(&options, "%s%s", options.len ? " " : "", *word);
    bool again = is_second_run(command);
    int r = storage_insert_module(path, buf_text(&options), force);
    if (r == 0 || (r == -EEXIST && again))
        return 0;
    return diag_fail(diag, r, "can't load %s: %s", path,
                     r == -EEXIST ? "it is loaded already" : strerror(-r));
}

int do_ubiattach(struct command *command, struct diag *diag) {
    int number = find_mtd(command->argv[1], diag);
    if (number < 0)
        return number;
    bool again = is_second_run(command);
    int r = storage_attach_ubi(number);
    if (r == 0 || (r == -EEXIST && again))
        return 0;
    return diag_fail(diag, r, "can't attach mtd%d through /dev/ubi_ctrl: %s", number, strerror(-r));
}
