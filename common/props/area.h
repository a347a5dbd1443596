/* area.h: private to this folder: the bytes of a property area, as bionic reads them.
 *
 * bionic's tree of names is unbalanced. An area of more than a few records therefore also holds a
 * hash index, which a word that bionic reserves links to, and which bionic never looks at. */
#pragma once
#include "props/reader.h"
#include <stdatomic.h>

#define AREA_MAGIC UINT32_C(0x504F5250)
#define AREA_VERSION UINT32_C(0xFC6ED0AB)
#define INFO_FILE "property_info"
#define SERIAL_FILE "properties_serial"
#define UNPUBLISHED_SERIAL_FILE "properties_serial.new"

/* An offset from the end of the header, or 0. */
typedef _Atomic uint32_t area_link;

enum { AREA_BACKUP = 20, AREA_FIRST_OBJECT = 112 };
enum { SERIAL_DIRTY = 1, SERIAL_LONG = 1 << 16, SERIAL_COUNTER = 0xFFFFFF, SERIAL_LEN_SHIFT = 24 };

struct area_header {
    uint32_t used;
    _Atomic uint32_t serial;
    uint32_t magic, version;
    area_link index;
    uint32_t reserved[27];
};

struct area_node {
    uint32_t len;
    area_link record, left, right, children;
    char segment[];
};

struct prop_record {
    _Atomic uint32_t serial;
    union {
        char value[PROP_VALUE_LIMIT + 1];
        struct {
            char placeholder[56];
            uint32_t distance; /* from the record to its long value */
        };
    };
    char name[];
};

/* Open addressing. A full index is left behind for a larger copy. */
struct area_index {
    uint32_t capacity; /* a power of two */
    area_link records[];
};

struct prop_area {
    struct area_header *_Atomic header; /* NULL until it is mapped */
    _Atomic uint32_t size;              /* of the whole file */
    _Atomic bool denied;
};

struct prop_reader {
    int dir;
    char *folder; /* NULL: the store is in memory alone */
    bool writable;
    struct span info;
    struct prop_area serial;
    uint32_t n_areas;
    struct prop_area areas[];
};

/* NULL unless len bytes at that offset are aligned and inside the area. */
static inline void *area_at(const struct prop_area *area, uint32_t offset, size_t len) {
    uint64_t end = (uint64_t)sizeof(struct area_header) + offset + len;
    if (offset % 4 || end > atomic_load_explicit(&area->size, memory_order_relaxed))
        return NULL;
    return (char *)(atomic_load_explicit(&area->header, memory_order_relaxed) + 1) + offset;
}

static inline uint32_t area_offset(const struct prop_area *area, const void *object) {
    return (uint32_t)((const char *)object - (const char *)(area->header + 1));
}

/* The node that a link of `from` leads to, or NULL. */
struct area_node *area_follow(const struct prop_area *area, const struct area_node *from,
                              uint32_t link);
struct prop_record *area_record(const struct prop_area *area, uint32_t link);
struct area_index *area_index(const struct prop_area *area);
uint32_t area_hash(struct span name);
/* Negative if the segment belongs to the node's left. */
int area_compare(struct span segment, const struct area_node *node);
/* Cuts the text before the next dot off *rest, whose data is NULL after the last one. */
struct span area_next_segment(struct span *rest);

struct prop_record *area_find(const struct prop_area *area, struct span name);
struct prop_record *area_find_in_tree(const struct prop_area *area, struct span name);
void area_each(struct prop_area *area, void (*visit)(void *user, struct prop prop), void *user);

/* A reader of this folder with nothing mapped yet. It takes over the info, which is from mmap. */
struct prop_reader *reader_new(int dir, const char *folder, struct span info);
int reader_open(int dir, const char *folder, const char *serial_file, bool writable,
                struct prop_reader **out);
int reader_open_file(const struct prop_reader *reader, const char *name);
int reader_map(const struct prop_reader *reader, const char *name, struct prop_area *area);
/* Maps it if need be. NULL if this process can't. */
struct prop_area *reader_area(struct prop_reader *reader, uint32_t context);
