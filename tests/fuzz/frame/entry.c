/* entry.c: libFuzzer's entry points. */
#include "base/cli.h"
#include "base/fd.h"
#include "frame/confine.h"
#include "frame/target.h"
#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

enum { WATCHED_FDS = 256 };

int LLVMFuzzerInitialize(int *argc, char ***argv);
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t len);
size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t len, size_t room, unsigned seed);
size_t LLVMFuzzerCustomCrossOver(const uint8_t *first, size_t first_len, const uint8_t *second,
                                 size_t second_len, uint8_t *out, size_t room, unsigned seed);
size_t LLVMFuzzerMutate(uint8_t *data, size_t len, size_t room);

static const struct target *chosen;
static bool wants_transcript;
/* libFuzzer may close stderr, to drop the daemons' logs. */
static int report_fd = STDERR_FILENO;

void finding(const char *format, ...) {
    va_list args;
    va_start(args, format);
    dprintf(report_fd, "BROKEN INVARIANT: ");
    vdprintf(report_fd, format, args);
    dprintf(report_fd, "\n");
    va_end(args);
    abort();
}

bool transcript_is_on(void) {
    return wants_transcript;
}

void transcript(const char *format, ...) {
    if (!wants_transcript)
        return;
    va_list args;
    va_start(args, format);
    vdprintf(report_fd, format, args);
    dprintf(report_fd, "\n");
    va_end(args);
}

void put_file(const char *path, struct span contents) {
    REQUIRE(make_parents(AT_FDCWD, path, 0755) == 0, "can't make the folders of %s", path);
    OWNED(fd_drop) int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0644);
    REQUIRE(fd >= 0 && fd_write_all(fd, contents) == 0, "can't write %s: %m", path);
}

static int remove_one(const char *path, UNUSED const struct stat *info, UNUSED int kind,
                      UNUSED struct FTW *place) {
    return remove(path);
}

void remove_files(const char *path) {
    REQUIRE(nftw(path, remove_one, 16, FTW_DEPTH | FTW_PHYS | FTW_MOUNT) == 0 || errno == ENOENT,
            "can't remove %s: %m", path);
}

static _Noreturn void list_targets(void) {
    for (const struct target *target = targets; target->name; target++)
        printf("%s\t%s\t%s\t%s\n", target->name, target->mutate ? "script" : "bytes", target->about,
               target->sources);
    exit(EXIT_SUCCESS);
}

int LLVMFuzzerInitialize(int *argc, char ***argv) {
    const char *folder = NULL, *name = "";
    for (int i = 1; i < *argc; i++) {
        const char *word = (*argv)[i];
        if (text_equal(word, "--list"))
            list_targets();
        wants_transcript |= text_equal(word, "--transcript");
        name = text_after(word, "--target=") ? text_after(word, "--target=") : name;
        folder = text_after(word, "--folder=") ? text_after(word, "--folder=") : folder;
    }
    for (chosen = targets; chosen->name && !text_equal(chosen->name, name);)
        chosen++;
    if (!chosen->name || !folder)
        cli_wrong_call("want --list, or --target=NAME and --folder=DIR; tools/fuzz passes them");
    struct diag diag;
    if (confine(folder, &diag) < 0)
        cli_fail(EXIT_FAILURE, "refusing to run unconfined: %s", diag.text);
    report_fd = dup(STDERR_FILENO);
    signal(SIGPIPE, SIG_IGN);
    umask(0);
    return 0;
}

static int count_open_fds(void) {
    struct pollfd fds[WATCHED_FDS];
    for (int fd = 0; fd < WATCHED_FDS; fd++)
        fds[fd] = (struct pollfd){ .fd = fd };
    while (poll(fds, WATCHED_FDS, 0) < 0 && errno == EINTR)
        continue;
    int count = 0;
    for (int fd = 0; fd < WATCHED_FDS; fd++)
        count += !(fds[fd].revents & POLLNVAL);
    return count;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t len) {
    /* What is opened once and kept is no leak, so an empty input comes first. */
    static bool warm;
    if (!warm)
        chosen->run(chosen, span_of(""));
    warm = true;
    int before = count_open_fds();
    chosen->run(chosen, (struct span){ data, len });
    int after = count_open_fds();
    REQUIRE(after <= before, "%d descriptors were left open", after - before);
    return 0;
}

size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t len, size_t room, unsigned seed) {
    return chosen->mutate ? chosen->mutate(chosen, data, len, room, seed)
                          : LLVMFuzzerMutate(data, len, room);
}

size_t LLVMFuzzerCustomCrossOver(const uint8_t *first, size_t first_len, const uint8_t *second,
                                 size_t second_len, uint8_t *out, size_t room, unsigned seed) {
    /* LLVMFuzzerMutate() does its own crossing of bytes. */
    if (!chosen->cross)
        return 0;
    return chosen->cross((struct span){ first, first_len }, (struct span){ second, second_len },
                         out, room, seed);
}
