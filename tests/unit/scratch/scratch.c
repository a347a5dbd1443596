#include "scratch/scratch.h"
#include "base/alloc.h"
#include "base/fd.h"
#include <fcntl.h>
#include <ftw.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static char *root;
static struct buf diary, taken, last_read;
static pthread_mutex_t diary_lock = PTHREAD_MUTEX_INITIALIZER;

static void require(bool succeeded, const char *path) {
    if (!succeeded) {
        perror(path);
        abort();
    }
}

void scratch_begin(void) {
    const char *folder = getenv("TMPDIR");
    OWNED(memory_drop) char *name = must_format("%s/splitinit-XXXXXX", folder ? folder : "/tmp");
    require(mkdtemp(name) && (root = realpath(name, NULL)), name);
}

void scratch_end(void) {
    scratch_remove("");
    free(root);
    root = NULL;
    buf_clear(&diary);
    buf_clear(&taken);
    buf_clear(&last_read);
}

const char *scratch_root(void) {
    return root ? root : "/nonexistent";
}

static char *prepare(const char *path) {
    require(root != NULL, path);
    char *whole = must_format("%s%s", root, path);
    require(make_parents(AT_FDCWD, whole, 0755) == 0, whole);
    unlink(whole);
    return whole;
}

void scratch_write_bytes(const char *path, struct span bytes, unsigned mode) {
    OWNED(memory_drop) char *whole = prepare(path);
    OWNED(fd_drop) int fd = open(whole, O_WRONLY | O_CREAT | O_CLOEXEC, mode);
    require(fd >= 0 && fd_write_all(fd, bytes) == 0, whole);
}

void scratch_write(const char *path, const char *text) {
    scratch_write_bytes(path, span_of(text), 0644);
}

void scratch_link(const char *path, const char *target) {
    OWNED(memory_drop) char *whole = prepare(path);
    require(symlink(target, whole) == 0, whole);
}

static int remove_one(const char *path, UNUSED const struct stat *info, UNUSED int type,
                      UNUSED struct FTW *place) {
    return remove(path);
}

void scratch_remove(const char *path) {
    OWNED(memory_drop) char *whole = must_format("%s%s", scratch_root(), path);
    require(root && nftw(whole, remove_one, 16, FTW_DEPTH | FTW_PHYS | FTW_MOUNT) == 0, whole);
}

const char *scratch_read(const char *path) {
    OWNED(memory_drop) char *whole = must_format("%s%s", scratch_root(), path);
    buf_clear(&last_read);
    (void)file_read(AT_FDCWD, whole, SIZE_MAX / 2, &last_read);
    return buf_text(&last_read);
}

void diary_add(const char *format, ...) {
    if (!root)
        return;
    va_list args;
    va_start(args, format);
    pthread_mutex_lock(&diary_lock);
    buf_vformat(&diary, format, args);
    buf_add_byte(&diary, '\n');
    pthread_mutex_unlock(&diary_lock);
    va_end(args);
}

const char *diary_take(void) {
    pthread_mutex_lock(&diary_lock);
    buf_clear(&taken);
    taken = diary;
    diary = (struct buf){ 0 };
    pthread_mutex_unlock(&diary_lock);
    return buf_text(&taken);
}
