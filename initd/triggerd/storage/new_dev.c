/* new_dev.c: old scripts begin by mounting over /dev, where the running system keeps its sockets.
 */
#include "proto/ueventd.pb-c.h"
#include "storage/effects.h"
#include "storage/shared.h"

int restore_dev(struct command *command, const char *mount_point, struct diag *diag) {
    static const char *const names[] = {
        "socket/splitinit",
        "socket/property_service",
        "__properties__",
        "null",
        "zero",
        "full",
        "random",
        "urandom",
        "tty",
        "console",
        "kmsg",
        "pts",
        "ptmx",
        "shm",
        "fd",
        "stdin",
        "stdout",
        "stderr",
    };
    OWNED(arena_clear) struct arena arena = { 0 };
    const char *point = real_path(mount_point, &arena);
    if (!text_equal(point, "/dev") && !text_equal(point, "/dev/socket"))
        return 0;
    int error = 0;
    for (size_t i = 0; i < ARRAY_LEN(names); i++) {
        int r = storage_carry_into_dev(names[i]);
        if (r < 0)
            error = diag_fail(diag, r, "mounted, but can't restore /dev/%s: %s", names[i],
                              strerror(-r));
    }
    if (error || command->system != SYSTEM_DEVICE || !text_equal(point, "/dev"))
        return error;
    Empty empty = EMPTY__INIT;
    UeventdRequest request = UEVENTD_REQUEST__INIT;
    request.body_case = UEVENTD_REQUEST__BODY_REPLAY;
    request.replay = &empty;
    return command_request(command, PROCESS__UEVENTD, &request, diag);
}
