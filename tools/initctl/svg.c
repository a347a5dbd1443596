#include "svg.h"
#include "ask.h"
#include "base/clock.h"
#include "output.h"

/* The font is monospaced, so that text can be cut to fit without measuring it. */
enum {
    MARGIN = 14,
    LABEL_CHARACTERS = 52,
    PLOT_WIDTH = 440,
    DURATION_RIGHT = PLOT_WIDTH + 72,
    NOTE_LEFT = DURATION_RIGHT + 12,
    NOTE_CHARACTERS = 60,
    AXIS_TOP = 84,
    ROW_HEIGHT = 16,
    HEADING_HEIGHT = 30,
    MOST_TICKS = 7,
};

#define CHARACTER_WIDTH 6.7

static const char style[] =
    "text{font:11px 'DejaVu Sans Mono',Menlo,Consolas,monospace;fill:#1f2328}"
    ".title{font-size:16px;font-weight:bold}.heading{font-weight:bold}"
    ".dim{fill:#59636e}.right{text-anchor:end}.middle{text-anchor:middle}"
    ".stripe{fill:#f4f6f8}.grid{stroke:#d8dee4}"
    ".mark{stroke:#1f2328;stroke-dasharray:4 3}"
    ".stage{fill:#8c959f}.event{fill:#9ecbf5}.command{fill:#1f6fc5}"
    ".wait{fill:#eda12d}.service{fill:#5cb97a}.failed{fill:#cf222e}";

static void add_escaped(struct buf *out, const char *text) {
    for (; *text; text++) {
        /* XML has no way to write U+FFFE and U+FFFF. */
        if (text_after(text, "\xef\xbf\xbe") || text_after(text, "\xef\xbf\xbf")) {
            buf_format(out, "\\xef\\xbf\\x%02x", (uint8_t)text[2]);
            text += 2;
        } else if (strchr("<>&\"'", *text)) {
            buf_format(out, "&#%d;", *text);
        } else {
            buf_add_byte(out, *text);
        }
    }
}

static size_t count_characters(const char *text) {
    size_t count = 0;
    for (; *text; text++)
        count += (*text & 0xC0) != 0x80;
    return count;
}

/* Returns the text. */
static const char *make_room(size_t *longest, const char *text) {
    size_t count = count_characters(text);
    *longest = count > *longest ? count : *longest;
    return text;
}

/* Keeps both ends, which say the most of a command or a path. */
static const char *shortened(const char *text, size_t most) {
    size_t count = count_characters(text), head = 0, tail = 0, head_count = most * 2 / 5;
    if (count <= most)
        return text;
    for (size_t at = 0, index = 0; text[at]; at++) {
        if ((text[at] & 0xC0) == 0x80)
            continue;
        head = index == head_count ? at : head;
        tail = index++ == count - (most - head_count - 1) ? at : tail;
    }
    return arena_format(&memory, "%.*s\xe2\x80\xa6%s", (int)head, text, text + tail);
}

static void add_text(struct buf *out, double x, int y, const char *class, const char *text) {
    if (!*text)
        return;
    buf_format(out, "<text x=\"%.0f\" y=\"%d\"", x, y);
    if (*class)
        buf_format(out, " class=\"%s\"", class);
    buf_add_byte(out, '>');
    add_escaped(out, text);
    buf_add_text(out, "</text>\n");
}

double svg_width(const struct svg *svg, uint64_t duration) {
    return (double)(duration < svg->end ? duration : svg->end) / (double)svg->end * PLOT_WIDTH;
}

static void add_legend(struct svg *svg) {
    static const char *const classes[] = {
        "stage", "event", "command", "wait", "service", "failed"
    };
    int x = MARGIN;
    for (size_t i = 0; i < ARRAY_LEN(classes); i++) {
        buf_format(&svg->labels,
                   "<rect x=\"%d\" y=\"52\" width=\"10\" height=\"10\" class=\"%s\"/>\n", x,
                   classes[i]);
        add_text(&svg->labels, x + 14, 61, "dim", classes[i]);
        x += 30 + 7 * (int)strlen(classes[i]);
    }
}

void svg_begin(struct svg *svg, uint64_t end, const char *title, const char *summary) {
    *svg = (struct svg){ .end = end > NS_PER_MS ? end : NS_PER_MS, .y = AXIS_TOP };
    add_text(&svg->labels, MARGIN, 24, "title", title);
    add_text(&svg->labels, MARGIN, 42, "dim", make_room(&svg->longest_line, summary));
    add_legend(svg);
}

void svg_heading(struct svg *svg, const char *text) {
    svg->y += svg->y == AXIS_TOP ? ROW_HEIGHT : HEADING_HEIGHT;
    svg->rows = 0;
    add_text(&svg->labels, MARGIN, svg->y - 5, "heading", make_room(&svg->longest_label, text));
}

void svg_remark(struct svg *svg, const char *text) {
    svg->y += ROW_HEIGHT;
    add_text(&svg->labels, MARGIN, svg->y - 4, "dim", text);
}

void svg_row(struct svg *svg, struct span label, const char *duration, const char *note) {
    if (svg->rows++ % 2 == 0)
        buf_format(&svg->stripes,
                   "<rect y=\"%d\" width=\"100%%\" height=\"%d\" class=\"stripe\"/>\n", svg->y,
                   ROW_HEIGHT);
    svg->y += ROW_HEIGHT;
    add_text(&svg->labels, MARGIN, svg->y - 4, "",
             make_room(&svg->longest_label, shortened(printable(label), LABEL_CHARACTERS)));
    add_text(&svg->plot, DURATION_RIGHT, svg->y - 4, "right", duration);
    add_text(&svg->plot, NOTE_LEFT, svg->y - 4, "dim",
             make_room(&svg->longest_note, shortened(printable(span_of(note)), NOTE_CHARACTERS)));
}

static void add_facts(struct buf *out, const struct step *step) {
    add_escaped(out, printable(step->name));
    buf_format(out, "\nat %s, for %s%s", duration_text(step->begin).text,
               duration_text(step_duration(step)).text, step->open ? " so far" : "");
    const char *const lines[] = { step_place(step), step->failure };
    for (size_t i = 0; i < ARRAY_LEN(lines); i++) {
        buf_add_text(out, *lines[i] ? "\n" : "");
        add_escaped(out, printable(span_of(lines[i])));
    }
}

void svg_bar(struct svg *svg, const struct step *step) {
    const double thinnest = 1.5;
    double left = svg_width(svg, step->begin), width = svg_width(svg, step->end) - left;
    buf_format(&svg->plot,
               "<rect x=\"%.1f\" y=\"%d\" width=\"%.1f\" height=\"%d\" class=\"%s\"><title>", left,
               svg->y - ROW_HEIGHT + 3, width > thinnest ? width : thinnest, ROW_HEIGHT - 6,
               *step->failure ? "failed" : step_kind_name(step->kind));
    add_facts(&svg->plot, step);
    buf_add_text(&svg->plot, "</title></rect>\n");
}

/* 1, 2 or 5 times a power of ten. */
static uint64_t tick_spacing(uint64_t end) {
    for (uint64_t power = 1;; power *= 10)
        for (uint64_t factor = 1; factor <= 5; factor = factor * 5 / 2)
            if (end / (power * factor) < MOST_TICKS)
                return power * factor;
}

static void add_upright_line(struct svg *svg, uint64_t time, const char *class) {
    buf_format(&svg->grid, "<path d=\"M%.1f %dV%d\" class=\"%s\"/>\n", svg_width(svg, time),
               AXIS_TOP, svg->y + 4, class);
}

static void add_axis(struct svg *svg) {
    bool in_seconds = svg->end > 2 * NS_PER_S;
    for (uint64_t time = 0; time <= svg->end; time += tick_spacing(svg->end)) {
        double x = svg_width(svg, time);
        const char *label = in_seconds ? arena_format(&memory, "%g s", (double)time / NS_PER_S)
                                       : arena_format(&memory, "%g ms", (double)time / NS_PER_MS);
        add_upright_line(svg, time, "grid");
        add_text(&svg->plot, x, AXIS_TOP - 5, "dim middle", label);
        add_text(&svg->plot, x, svg->y + 17, "dim middle", label);
    }
}

void svg_print(struct svg *svg, uint64_t marked_time) {
    add_axis(svg);
    if (marked_time && marked_time <= svg->end)
        add_upright_line(svg, marked_time, "mark");
    double left = 2 * MARGIN + CHARACTER_WIDTH * (double)svg->longest_label;
    double rows = left + NOTE_LEFT + CHARACTER_WIDTH * (double)svg->longest_note;
    double summary = MARGIN + CHARACTER_WIDTH * (double)svg->longest_line;
    int width = (int)(rows > summary ? rows : summary) + MARGIN, height = svg->y + HEADING_HEIGHT;
    printf("<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%d\" height=\"%d\" "
           "viewBox=\"0 0 %d %d\">\n<title>splitinit boot chart</title>\n<style>%s</style>\n"
           "<rect width=\"100%%\" height=\"100%%\" fill=\"#fff\"/>\n%s%s"
           "<g transform=\"translate(%.0f)\">\n%s%s</g>\n</svg>\n",
           width, height, width, height, style, buf_text(&svg->stripes), buf_text(&svg->labels),
           left, buf_text(&svg->grid), buf_text(&svg->plot));
    buf_clear(&svg->stripes);
    buf_clear(&svg->labels);
    buf_clear(&svg->grid);
    buf_clear(&svg->plot);
}
