/* grow.h: private to this folder: adding records to an area. */
#pragma once
#include "props/area.h"

/* The writer's own knowledge of an area. { .area } is a valid start. */
struct area_writer {
    struct prop_area *area;
    uint32_t n_records; /* valid if counted */
    bool counted;
    uint32_t backed; /* bytes of the file that are known to have memory */
    void *crowds;    /* a tsearch(3) tree */
};

/* An upper bound of the bytes that adding the property takes. */
size_t area_add_size(struct area_writer *writer, struct span name, struct span value);
/* Makes the nodes and the record. The record is invisible until *link is set to its offset. */
struct prop_record *area_build(struct area_writer *writer, struct span name, struct span value,
                               area_link **link);
/* For a record that is in the tree. Repeating it does no harm. */
void area_index_record(struct prop_area *area, const struct prop_record *record);
void area_writer_clear(struct area_writer *writer);
