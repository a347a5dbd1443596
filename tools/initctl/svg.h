/* svg.h: the chart's drawing: a time axis, headings and rows of bars. It uses no script and no
 * outside file, and the pointer over a bar shows its facts. */
#pragma once
#include "base/buf.h"
#include "timeline.h"

struct svg {
    /* The plot's parts count from its left edge, which the longest label decides in the end. */
    struct buf stripes, labels, grid, plot;
    size_t longest_label, longest_note, longest_line; /* in characters */
    uint64_t end;                                     /* the time at the right edge */
    int y;                                            /* the top of the next row */
    unsigned rows;
};

void svg_begin(struct svg *svg, uint64_t end, const char *title, const char *summary);
void svg_heading(struct svg *svg, const char *text);
void svg_remark(struct svg *svg, const char *text);
/* Begins a row, with a label on the left and a note on the right. Bars go to the last row begun. */
void svg_row(struct svg *svg, struct span label, const char *duration, const char *note);
void svg_bar(struct svg *svg, const struct step *step);
/* The width that a duration is drawn with, in pixels. */
double svg_width(const struct svg *svg, uint64_t duration);
/* Prints the picture, with a dashed line at that time unless it is 0, and frees it. */
void svg_print(struct svg *svg, uint64_t marked_time);
