#include "props/store.h"
#include "base/alloc.h"
#include "base/fd.h"
#include "props/grow.h"
#include "props/info.h"
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/futex.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#define SERIAL_CONTEXT "u:object_r:properties_serial:s0"
enum { PAGE = 4096 };

/* What a writer tells the next one. It lives in the serial file, whose data nobody else reads. */
struct writer_note {
    uint32_t count;
    /* The write under way, if record is not 0. */
    uint32_t context, record, count_after;
};

struct prop_store {
    struct prop_reader *reader;
    struct writer_note *note;
    void (*at_step)(const char *name);
    struct area_writer writers[]; /* by context */
};

static const struct area_header empty_header = { .used = AREA_FIRST_OBJECT,
                                                 .magic = AREA_MAGIC,
                                                 .version = AREA_VERSION };

/* Keeps the stores before it ahead of those after it, for readers and for the next writer. */
static void step(const struct prop_store *store, const char *name) {
    atomic_thread_fence(memory_order_release);
    if (store->at_step)
        store->at_step(name);
}

void prop_store_trace(struct prop_store *store, void (*at_step)(const char *name)) {
    store->at_step = at_step;
}

static void wake(_Atomic uint32_t *word) {
    syscall(SYS_futex, word, FUTEX_WAKE, INT32_MAX, NULL, NULL, 0);
}

static void finish_write(struct prop_store *store) {
    _Atomic uint32_t *serial = &store->reader->serial.header->serial;
    atomic_store_explicit(serial, *serial + 1, memory_order_release);
    step(store, "property-counted");
    wake(serial);
    store->note->record = 0;
}

static void begin_write(struct prop_store *store, uint32_t context, struct prop prop, bool is_new) {
    store->note->context = context;
    store->note->count_after = store->note->count + is_new;
    atomic_thread_fence(memory_order_release);
    store->note->record = area_offset(prop.area, prop.record);
    step(store, "property-noted");
}

static void end_update(struct prop_record *record, uint32_t len) {
    uint32_t counter = (record->serial + 1) & SERIAL_COUNTER;
    atomic_store_explicit(&record->serial, len << SERIAL_LEN_SHIFT | counter, memory_order_release);
}

static void update(struct prop_store *store, const struct prop_write *write) {
    struct prop_record *record = write->prop.record;
    memcpy(area_at(write->prop.area, AREA_BACKUP, sizeof(record->value)), record->value,
           sizeof(record->value));
    begin_write(store, write->context, write->prop, false);
    atomic_store_explicit(&record->serial, record->serial | SERIAL_DIRTY, memory_order_relaxed);
    step(store, "property-dirty");
    memcpy(record->value, write->value.data, write->value.len);
    record->value[write->value.len] = '\0';
    step(store, "property-written");
    end_update(record, (uint32_t)write->value.len);
    step(store, "property-clean");
    wake(&record->serial);
}

static void add(struct prop_store *store, const struct prop_write *write) {
    area_link *link;
    struct prop prop = write->prop;
    prop.record = area_build(&store->writers[write->context], write->name, write->value, &link);
    begin_write(store, write->context, prop, true);
    atomic_store_explicit(link, store->note->record, memory_order_release);
    step(store, "property-linked");
    area_index_record(prop.area, prop.record);
    store->note->count = store->note->count_after;
}

void prop_store_write(struct prop_store *store, const struct prop_write *write) {
    if (write->prop.record)
        update(store, write);
    else
        add(store, write);
    finish_write(store);
}

/* Takes back a half-made update, and completes an add that a reader may have seen. */
static void repair(struct prop_store *store) {
    struct prop_area *area =
        store->note->record ? reader_area(store->reader, store->note->context) : NULL;
    struct prop_record *record = area ? area_record(area, store->note->record) : NULL;
    if (!record)
        return;
    if (record->serial & SERIAL_DIRTY) {
        memcpy(record->value, area_at(area, AREA_BACKUP, sizeof(record->value)),
               sizeof(record->value));
        end_update(record, record->serial >> SERIAL_LEN_SHIFT);
    }
    if (area_find_in_tree(area, span_of(record->name)) == record) {
        area_index_record(area, record);
        store->note->count = store->note->count_after;
    }
    wake(&record->serial);
    finish_write(store);
}

/* Without this, a write to a full tmpfs would raise SIGBUS. */
static int back_with_memory(struct prop_store *store, uint32_t context, size_t end) {
    struct area_writer *writer = &store->writers[context];
    if (end <= writer->backed || !store->reader->folder)
        return 0;
    OWNED(fd_drop)
    int fd = reader_open_file(store->reader, prop_info_context(store->reader->info, context));
    if (fd < 0)
        return fd;
    /* A large area grows in large steps. */
    size_t wanted = (end + end / 32 + PAGE - 1) / PAGE * PAGE, start = writer->area->header->used;
    if (wanted > writer->area->size)
        wanted = writer->area->size;
    if (fallocate(fd, 0, (off_t)start, (off_t)(wanted - start)) < 0 && errno != EOPNOTSUPP)
        return -errno;
    writer->backed = (uint32_t)wanted;
    return 0;
}

static int make_room(struct prop_store *store, const struct prop_write *write, struct diag *diag) {
    struct area_writer *writer = &store->writers[write->context];
    const char *name = (const char *)write->name.data;
    writer->area = write->prop.area;
    if (store->note->count >= PROP_COUNT_LIMIT)
        return diag_fail(diag, -ENOSPC, "the store is full at its limit of %d properties: no %s",
                         PROP_COUNT_LIMIT, name);
    size_t end = sizeof(struct area_header) + writer->area->header->used +
                 area_add_size(writer, write->name, write->value);
    if (end > writer->area->size)
        return diag_fail(diag, -ENOSPC, "the area of %s is full at its limit of %u bytes: no %s",
                         prop_info_context(store->reader->info, write->context),
                         (unsigned)writer->area->size, name);
    int r = back_with_memory(store, write->context, end);
    return r < 0 ? diag_fail(diag, r, "the store can't grow (%s): no %s", strerror(-r), name) : 0;
}

int prop_store_prepare(struct prop_store *store, const char *name, const char *value,
                       struct prop_write *out, struct diag *diag) {
    struct prop_write write = { .name = span_of(name), .value = span_of(value) };
    write.context = prop_info_match(store->reader->info, write.name).context;
    write.prop.area = reader_area(store->reader, write.context);
    if (!write.prop.area)
        return diag_fail(diag, -EIO, "can't map the area of %s", name);
    write.prop.record = area_find(write.prop.area, write.name);
    if (write.value.len > PROP_VALUE_LIMIT && (write.prop.record || !prop_is_read_only(name)))
        return diag_fail(diag, -EINVAL, "only a new ro. name can hold a long value, not %s", name);
    if (write.prop.record && prop_is_read_only(name) && (write.prop.record->serial & SERIAL_LONG))
        return diag_fail(diag, -EROFS, "%s has a long value, which can't change", name);
    int r = write.prop.record ? 0 : make_room(store, &write, diag);
    if (r == 0)
        *out = write;
    return r;
}

unsigned prop_store_percent_used(const struct prop_store *store, const struct prop_write *write) {
    const struct prop_area *area = write->prop.area;
    unsigned of_count = store->note->count / (PROP_COUNT_LIMIT / 100);
    unsigned of_area = (unsigned)(area->header->used * UINT64_C(100) / area->size);
    return of_count > of_area ? of_count : of_area;
}

int prop_store_set(struct prop_store *store, const char *name, const char *value,
                   struct diag *diag) {
    struct prop_write write = { 0 };
    int r = prop_store_prepare(store, name, value, &write, diag);
    if (write.prop.area)
        prop_store_write(store, &write);
    return r;
}

static struct prop_store *store_of(struct prop_reader *reader) {
    struct prop_store *store =
        must_alloc(sizeof(*store) + reader->n_areas * sizeof(*store->writers));
    store->reader = reader;
    store->note = area_at(&reader->serial, AREA_BACKUP, sizeof(*store->note));
    return store;
}

static void *anonymous_memory(size_t size) {
    void *bytes;
    while ((bytes = mmap(NULL, size, PROT_READ | PROT_WRITE,
                         MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0)) == MAP_FAILED)
        out_of_memory();
    return bytes;
}

static struct prop_store *create_in_memory(const struct prop_store_plan *plan) {
    void *info = memcpy(anonymous_memory(plan->info.len), plan->info.data, plan->info.len);
    struct prop_reader *reader = reader_new(-1, NULL, (struct span){ info, plan->info.len });
    for (uint32_t i = 0; i <= reader->n_areas; i++) {
        struct prop_area *area = i < reader->n_areas ? &reader->areas[i] : &reader->serial;
        area->size = i < reader->n_areas ? plan->area_size : PAGE;
        area->header = memcpy(anonymous_memory(area->size), &empty_header, sizeof(empty_header));
    }
    return store_of(reader);
}

/* An area if there is a context, and otherwise the property_info file. */
static int create_file(int folder, const struct prop_store_plan *plan, const char *name,
                       const char *context, struct diag *diag) {
    OWNED(fd_drop)
    int fd = openat(folder, name, O_RDWR | O_CREAT | O_EXCL | O_NOFOLLOW | O_CLOEXEC, 0444);
    /* Whoever isn't root, as in a test, can't open a file of mode 0444 for writing again. */
    if (fd < 0 || fchmod(fd, geteuid() == 0 ? 0444 : 0644) < 0)
        return diag_errno(diag, "can't create " PROP_FOLDER "/%s", name);
    int r = plan->label ? plan->label(fd, name, context, diag) : 0;
    if (r < 0)
        return r;
    struct span header = { (const uint8_t *)&empty_header, sizeof(empty_header) };
    r = fd_write_all(fd, context ? header : plan->info);
    if (r == 0 && context && ftruncate(fd, plan->area_size) < 0)
        r = -errno;
    return r < 0 ? diag_fail(diag, r, "can't write " PROP_FOLDER "/%s: %s", name, strerror(-r)) : 0;
}

static void empty_folder(int folder) {
    DIR *listing = fdopendir(fcntl(folder, F_DUPFD_CLOEXEC, 0));
    if (!listing)
        return;
    for (struct dirent *entry; (entry = readdir(listing));)
        unlinkat(folder, entry->d_name, 0);
    closedir(listing);
}

static int create_files(int dev, const struct prop_store_plan *plan, struct diag *diag) {
    bool existed = mkdirat(dev, PROP_FOLDER_NAME, 0711) < 0 && errno == EEXIST;
    OWNED(fd_drop)
    int folder = openat(dev, PROP_FOLDER_NAME, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    if (folder < 0 || fchmod(folder, 0711) < 0)
        return diag_errno(diag, "can't create " PROP_FOLDER);
    if (existed)
        empty_folder(folder);
    int r = plan->label ? plan->label(folder, "", NULL, diag) : 0;
    if (r == 0)
        r = create_file(folder, plan, INFO_FILE, NULL, diag);
    for (uint32_t i = 0; r == 0 && i < prop_info_context_count(plan->info); i++) {
        const char *context = prop_info_context(plan->info, i);
        r = create_file(folder, plan, context, context, diag);
    }
    return r < 0 ? r : create_file(folder, plan, UNPUBLISHED_SERIAL_FILE, SERIAL_CONTEXT, diag);
}

int prop_store_create(int dev, const struct prop_store_plan *plan, struct prop_store **out,
                      struct diag *diag) {
    if (dev < 0) {
        *out = create_in_memory(plan);
        return 0;
    }
    int r = create_files(dev, plan, diag);
    return r < 0 ? r : prop_store_open(dev, out, diag);
}

int prop_store_open(int dev, struct prop_store **out, struct diag *diag) {
    struct prop_reader *reader = NULL;
    int r = reader_open(dev, PROP_FOLDER_NAME, SERIAL_FILE, true, &reader);
    if (r == -ENOENT)
        r = reader_open(dev, PROP_FOLDER_NAME, UNPUBLISHED_SERIAL_FILE, true, &reader);
    if (r < 0)
        return diag_fail(diag, r, "can't open " PROP_FOLDER ": %s", strerror(-r));
    *out = store_of(reader);
    repair(*out);
    return 0;
}

int prop_store_publish(struct prop_store *store, struct diag *diag) {
    int dev = store->reader->dir;
    if (store->reader->folder &&
        renameat(dev, PROP_FOLDER_NAME "/" UNPUBLISHED_SERIAL_FILE, dev,
                 PROP_FOLDER_NAME "/" SERIAL_FILE) < 0 &&
        errno != ENOENT)
        return diag_errno(diag, "can't publish " PROP_FOLDER);
    return 0;
}

void prop_store_close(struct prop_store *store) {
    if (!store)
        return;
    for (uint32_t i = 0; i < store->reader->n_areas; i++)
        area_writer_clear(&store->writers[i]);
    prop_reader_close(store->reader);
    free(store);
}

struct prop_reader *prop_store_reader(struct prop_store *store) {
    return store->reader;
}

uint32_t prop_store_count(const struct prop_store *store) {
    return store->note->count;
}
