#include "host_tool.h"
#include "base/alloc.h"
#include "base/fd.h"
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

static bool is_program(const char *path) {
    struct stat info;
    return stat(path, &info) == 0 && S_ISREG(info.st_mode) && access(path, X_OK) == 0;
}

char *host_tool_find(const char *name) {
    if (strchr(name, '/'))
        return is_program(name) ? must_copy(name) : NULL;
    const char *path = getenv("PATH");
    OWNED(memory_drop) char *folders = must_format("%s:/usr/sbin:/sbin", path ? path : "/usr/bin");
    for (char *rest = folders, *folder; (folder = strsep(&rest, ":"));) {
        char *program = must_format("%s/%s", folder, name);
        if (*folder && is_program(program))
            return program;
        free(program);
    }
    return NULL;
}

/* Files in memory need no reader while the program runs, unlike pipes. */
static int spawn_and_wait(const char *program, const struct host_tool *tool, const int stdio[3]) {
    OWNED(posix_spawn_file_actions_destroy) posix_spawn_file_actions_t actions;
    OWNED(posix_spawnattr_destroy) posix_spawnattr_t attributes;
    sigset_t none;
    sigemptyset(&none);
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigmask(&attributes, &none);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK);
    posix_spawn_file_actions_init(&actions);
    for (int fd = 0; fd < 3; fd++)
        posix_spawn_file_actions_adddup2(&actions, stdio[fd], fd);
    if (tool->folder)
        posix_spawn_file_actions_addchdir_np(&actions, tool->folder);
    pid_t pid;
    int status, error = posix_spawn(&pid, program, &actions, &attributes, (char *const *)tool->argv,
                                    environ);
    if (error)
        return -error;
    return waitpid(pid, &status, 0) < 0 ? -errno : status;
}

static void read_back(int fd, struct buf *out) {
    if (out && lseek(fd, 0, SEEK_SET) == 0)
        (void)fd_read_all(fd, SIZE_MAX / 2, out);
}

static const char *last_line(struct buf *text) {
    while (text->len && text->data[text->len - 1] == '\n')
        buf_set_len(text, text->len - 1);
    const char *newline = strrchr(buf_text(text), '\n');
    return newline ? newline + 1 : buf_text(text);
}

int host_tool_run(const struct host_tool *tool, struct diag *diag) {
    const char *name = tool->argv[0];
    OWNED(memory_drop) char *program = host_tool_find(name);
    if (!program)
        return diag_fail(diag, -ENOENT, "%s is missing: install the package %s", name,
                         tool->package);
    OWNED(fd_drop) int input = memfd_create("input", MFD_CLOEXEC);
    OWNED(fd_drop) int output = memfd_create("output", MFD_CLOEXEC);
    OWNED(fd_drop) int errors = memfd_create("errors", MFD_CLOEXEC);
    if (input < 0 || output < 0 || errors < 0 || fd_write_all(input, tool->input) < 0 ||
        lseek(input, 0, SEEK_SET) < 0)
        return diag_errno(diag, "can't run %s", name);
    int status = spawn_and_wait(program, tool, (int[]){ input, output, errors });
    if (status < 0)
        return diag_fail(diag, status, "can't run %s: %s", program, strerror(-status));
    read_back(output, tool->output);
    read_back(errors, tool->errors);
    if (status == 0)
        return 0;
    OWNED(buf_clear) struct buf said = { 0 };
    read_back(errors, &said);
    return diag_fail(diag, -ECHILD, "%s failed: %s", name, last_line(&said));
}

void remove_folder(const char *path) {
    struct host_tool remove = { WORDS("rm", "-rf", "--", path), .package = "coreutils" };
    struct diag ignored;
    host_tool_run(&remove, &ignored);
}
