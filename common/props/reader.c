#include "base/alloc.h"
#include "base/fd.h"
#include "props/area.h"
#include "props/info.h"
#include <errno.h>
#include <fcntl.h>
#include <linux/futex.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

static int open_in(int dir, const char *folder, const char *name, bool writable) {
    OWNED(memory_drop) char *path = must_format("%s/%s", folder, name);
    int fd = openat(dir, path, (writable ? O_RDWR : O_RDONLY) | O_CLOEXEC | O_NOFOLLOW);
    return fd < 0 ? -errno : fd;
}

int reader_open_file(const struct prop_reader *reader, const char *name) {
    return open_in(reader->dir, reader->folder, name, reader->writable);
}

/* Takes the result of an open, and closes it. */
static int map_file(int opened, bool writable, struct span *out) {
    OWNED(fd_drop) int fd = opened;
    struct stat info;
    if (fd < 0)
        return fd;
    if (fstat(fd, &info) < 0)
        return -errno;
    if (info.st_mode & (S_IWGRP | S_IWOTH))
        return -EPERM;
    if (info.st_size == 0 || info.st_size > INT32_MAX)
        return -EBADMSG;
    void *bytes = mmap(NULL, (size_t)info.st_size, PROT_READ | (writable ? PROT_WRITE : 0),
                       MAP_SHARED, fd, 0);
    if (bytes == MAP_FAILED)
        return -errno;
    *out = (struct span){ bytes, (size_t)info.st_size };
    return 0;
}

static void unmap(struct span bytes) {
    if (bytes.data)
        munmap((void *)bytes.data, bytes.len);
}

int reader_map(const struct prop_reader *reader, const char *name, struct prop_area *area) {
    struct span file = { 0 };
    int r = map_file(reader_open_file(reader, name), reader->writable, &file);
    if (r < 0)
        return r;
    struct area_header *header = (struct area_header *)file.data, *none = NULL;
    if (file.len < sizeof(*header) + AREA_FIRST_OBJECT || header->magic != AREA_MAGIC ||
        header->version != AREA_VERSION) {
        unmap(file);
        return -EBADMSG;
    }
    area->size = (uint32_t)file.len;
    if (!atomic_compare_exchange_strong(&area->header, &none, header))
        unmap(file); /* another thread was first */
    return 0;
}

struct prop_area *reader_area(struct prop_reader *reader, uint32_t context) {
    if (context >= reader->n_areas)
        return NULL;
    struct prop_area *area = &reader->areas[context];
    if (area->header)
        return area;
    if (area->denied)
        return NULL;
    int r = reader_map(reader, prop_info_context(reader->info, context), area);
    area->denied = r == -EACCES; /* each new try would be audited */
    return r < 0 ? NULL : area;
}

struct prop_reader *reader_new(int dir, const char *folder, struct span info) {
    uint32_t n_areas = prop_info_context_count(info);
    struct prop_reader *reader = must_alloc(sizeof(*reader) + n_areas * sizeof(*reader->areas));
    reader->dir = dir;
    reader->folder = folder ? must_copy(folder) : NULL;
    reader->info = info;
    reader->n_areas = n_areas;
    return reader;
}

int reader_open(int dir, const char *folder, const char *serial_file, bool writable,
                struct prop_reader **out) {
    /* The serial file appears last, so the files that are opened after it are final. */
    struct prop_reader bare = { .dir = dir, .folder = (char *)folder, .writable = writable };
    struct span info = { 0 };
    int r = reader_map(&bare, serial_file, &bare.serial);
    if (r == 0)
        r = map_file(open_in(dir, folder, INFO_FILE, false), false, &info);
    if (r == 0 && !prop_info_valid(info))
        r = -EBADMSG;
    if (r < 0) {
        unmap(info);
        unmap((struct span){ (uint8_t *)bare.serial.header, bare.serial.size });
        return r;
    }
    *out = reader_new(dir, folder, info);
    (*out)->writable = writable;
    (*out)->serial = bare.serial;
    return 0;
}

int prop_reader_open(int dir, const char *folder, struct prop_reader **out) {
    return reader_open(dir, folder, SERIAL_FILE, false, out);
}

void prop_reader_close(struct prop_reader *reader) {
    if (!reader)
        return;
    for (uint32_t i = 0; i < reader->n_areas; i++)
        unmap((struct span){ (uint8_t *)reader->areas[i].header, reader->areas[i].size });
    unmap((struct span){ (uint8_t *)reader->serial.header, reader->serial.size });
    unmap(reader->info);
    free(reader->folder);
    free(reader);
}

bool prop_reader_find(struct prop_reader *reader, struct span name, struct prop *out) {
    uint32_t context = reader->n_areas == 1 ? 0 : prop_info_match(reader->info, name).context;
    struct prop_area *area = reader_area(reader, context);
    struct prop_record *record = area ? area_find(area, name) : NULL;
    if (record)
        *out = (struct prop){ area, record };
    return record;
}

const char *prop_reader_get(struct prop_reader *reader, const char *name, struct prop_value *copy) {
    struct prop prop;
    return prop_reader_find(reader, span_of(name), &prop) ? prop_read(prop, copy) : NULL;
}

void prop_reader_each(struct prop_reader *reader, void (*visit)(void *user, struct prop prop),
                      void *user) {
    for (uint32_t context = 0; context < reader->n_areas; context++) {
        struct prop_area *area = reader_area(reader, context);
        if (area)
            area_each(area, visit, user);
    }
}

const char *prop_reader_context(const struct prop_reader *reader, struct span name) {
    return prop_info_context(reader->info, prop_info_match(reader->info, name).context);
}

const char *prop_reader_type(const struct prop_reader *reader, struct span name) {
    return prop_info_type(reader->info, prop_info_match(reader->info, name).type);
}

uint32_t prop_reader_serial(const struct prop_reader *reader) {
    return reader->serial.header->serial;
}

static long futex_wait(_Atomic uint32_t *word, uint32_t value, const struct timespec *deadline) {
    long call = SYS_futex;
#ifdef SYS_futex_time64
    if (sizeof(time_t) > sizeof(long))
        call = SYS_futex_time64;
#endif
    return syscall(call, word, FUTEX_WAIT_BITSET, value, deadline, NULL, FUTEX_BITSET_MATCH_ANY);
}

static bool wait_for_change(_Atomic uint32_t *word, uint32_t ignored_bits, uint32_t seen,
                            const struct timespec *deadline) {
    for (uint32_t now; ((now = *word) & ~ignored_bits) == seen;)
        if (futex_wait(word, now, deadline) < 0 && errno != EAGAIN && errno != EINTR)
            return false;
    return true;
}

bool prop_reader_wait(struct prop_reader *reader, uint32_t seen, const struct timespec *deadline) {
    return wait_for_change(&reader->serial.header->serial, 0, seen, deadline);
}

bool prop_wait(struct prop prop, uint32_t seen, const struct timespec *deadline) {
    return wait_for_change(&prop.record->serial, SERIAL_DIRTY, seen, deadline);
}
