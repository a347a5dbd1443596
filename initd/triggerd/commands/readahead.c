/* readahead: fills the page cache in the background, on a thread that nobody waits for. */
#include "base/alloc.h"
#include "base/fd.h"
#include "base/log.h"
#include "commands/builtins.h"
#include <errno.h>
#include <fcntl.h>
#include <fts.h>
#include <linux/ioprio.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { LOWEST_PRIORITY = 19, READ_SIZE = 16 * 1024 };

struct reading {
    char *path;
    bool fully;
};

static int read_ahead(const char *path, bool fully) {
    OWNED(fd_drop) int fd = open(path, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    struct stat info;
    if (fd < 0 || fstat(fd, &info) < 0 || readahead(fd, 0, (size_t)info.st_size) < 0)
        return -errno;
    char discarded[READ_SIZE];
    while (fully && read(fd, discarded, sizeof(discarded)) > 0)
        continue;
    return 0;
}

static void read_tree(const struct reading *reading) {
    char *roots[] = { reading->path, NULL };
    FTS *walk = fts_open(roots, FTS_PHYSICAL | FTS_NOCHDIR | FTS_XDEV, NULL);
    if (!walk) {
        log_warning("readahead: can't walk %s: %s", reading->path, strerror(errno));
        return;
    }
    for (FTSENT *entry; (entry = fts_read(walk));) {
        int r = entry->fts_info == FTS_F ? read_ahead(entry->fts_path, reading->fully) : 0;
        if (r < 0)
            log_warning("readahead: can't read %s: %s", entry->fts_path, strerror(-r));
    }
    fts_close(walk);
}

static void *read_in_background(void *user) {
    OWNED(memory_drop) struct reading *reading = user;
    /* Both apply to this thread alone. Without them the reading is only less polite. */
    (void)setpriority(PRIO_PROCESS, (id_t)gettid(), LOWEST_PRIORITY);
    (void)syscall(SYS_ioprio_set, IOPRIO_WHO_PROCESS, 0, IOPRIO_PRIO_VALUE(IOPRIO_CLASS_IDLE, 0));
    read_tree(reading);
    free(reading->path);
    return NULL;
}

int do_readahead(struct command *command, struct diag *diag) {
    bool fully = command->argc > 2 && text_equal(command->argv[2], "--fully");
    if (command->argc > 2 && !fully)
        log_warning("%s:%u: readahead: ignored '%s'; the only flag is --fully", command->file,
                    command->line, command->argv[2]);
    char *path = realpath(command->argv[1], NULL);
    if (!path)
        return diag_errno(diag, "can't read %s", command->argv[1]);

    struct reading *reading = must_alloc(sizeof(*reading));
    *reading = (struct reading){ path, fully };
    pthread_t thread;
    int error = pthread_create(&thread, NULL, read_in_background, reading);
    if (error) {
        free(path);
        free(reading);
        return diag_fail(diag, -error, "can't start a thread: %s", strerror(error));
    }
    pthread_detach(thread);
    return 0;
}
