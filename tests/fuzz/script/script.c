#include "script/script.h"
#include "prototext/prototext.h"
#include <errno.h>

static int add_step(const struct grammar *grammar, struct span line, struct script *script,
                    struct diag *diag) {
    const uint8_t *space = memchr(line.data, ' ', line.len);
    struct span name = { line.data, space ? (size_t)(space - line.data) : line.len };
    struct span rest = { line.data + name.len, line.len - name.len };
    const struct verb *verb = grammar->verbs, *end = verb + grammar->n_verbs;
    while (verb < end && !span_equal(span_of(verb->name), name))
        verb++;
    if (verb == end)
        return diag_fail(diag, -EINVAL, "unknown verb '%.*s'", (int)name.len, name.data);
    if (script->n_steps == SCRIPT_STEP_LIMIT)
        return diag_fail(diag, -E2BIG, "past the limit of %d steps", SCRIPT_STEP_LIMIT);
    struct step step = { verb, NULL };
    int r = prototext_parse(verb->type, rest, &script->arena, &step.message, diag);
    if (r == 0)
        script->steps[script->n_steps++] = step;
    return r;
}

void script_read(const struct grammar *grammar, struct span text, struct script *script,
                 struct buf *problems) {
    if (text.len >= 3 && memcmp(text.data, "\xEF\xBB\xBF", 3) == 0)
        text = (struct span){ text.data + 3, text.len - 3 };
    for (unsigned number = 1; text.len; number++) {
        const uint8_t *end = memchr(text.data, '\n', text.len);
        struct span line = { text.data, end ? (size_t)(end - text.data) : text.len };
        size_t taken = line.len + (end != NULL);
        text = (struct span){ text.data + taken, text.len - taken };
        line.len -= line.len && line.data[line.len - 1] == '\r';
        struct diag diag;
        if (line.len && line.data[0] != '#' && add_step(grammar, line, script, &diag) < 0 &&
            problems)
            buf_format(problems, "line %u is no step: %s\n", number, diag.text);
    }
}

void step_print(const struct step *step, struct buf *out) {
    buf_format(out, "%s ", step->verb->name);
    prototext_print(step->message, PROTOTEXT_ONE_LINE, out);
}

void script_clear(struct script *script) {
    arena_clear(&script->arena);
    script->n_steps = 0;
}
