#include "script/mutate_script.h"
#include "state/message.h"

/* Past most fixed buffers. Longer text would not fit in a script, so it has a verb of its own. */
enum { LONGEST_INFLATION = 300 };

/* By weight, among those that take this type of message, or with NULL among all. */
static const struct verb *random_verb(const struct grammar *grammar,
                                      const ProtobufCMessageDescriptor *type,
                                      struct random *random) {
    const struct verb *picked = NULL;
    size_t total = 0;
    for (const struct verb *verb = grammar->verbs; verb < grammar->verbs + grammar->n_verbs; verb++)
        if (verb->weight && (!type || verb->type == type) &&
            random_below(random, total += verb->weight) < verb->weight)
            picked = verb;
    return picked;
}

static void insert_step(struct script *script, struct step step, struct random *random) {
    if (script->n_steps == SCRIPT_STEP_LIMIT)
        return;
    /* Late steps meet the most state. */
    size_t at = random_one_in(random, 2) ? script->n_steps : random_below(random, script->n_steps);
    memmove(&script->steps[at + 1], &script->steps[at], (script->n_steps++ - at) * sizeof(step));
    script->steps[at] = step;
}

static struct step take_step(struct script *script, size_t at) {
    struct step step = script->steps[at];
    memmove(&script->steps[at], &script->steps[at + 1], (--script->n_steps - at) * sizeof(step));
    return step;
}

static void mutate_once(const struct grammar *grammar, struct script *script,
                        struct mutator *mutator) {
    struct random *random = &mutator->random;
    size_t at = random_below(random, script->n_steps);
    struct step step = script->steps[at];
    switch (script->n_steps ? random_below(random, 15) : 0) {
    case 0:
    case 1:
        step.verb = random_verb(grammar, NULL, random);
        step.message = random_message(mutator, step.verb->type);
        insert_step(script, step, random);
        break;
    case 2:
    case 3:
        take_step(script, at);
        break;
    case 4:
        insert_step(script, take_step(script, at), random);
        break;
    case 5:
        step.message = message_copy(step.message, mutator->arena);
        mutate_message(mutator, step.message);
        insert_step(script, step, random);
        break;
    case 6: /* the same message from a peer with other rights */
        if ((step.verb = random_verb(grammar, step.verb->type, random)))
            script->steps[at] = step;
        break;
    case 7:
    case 8:
        insert_awkward_text(mutator, step.message);
        break;
    case 9:
        inflate_text(step.message, random_next(random), random_below(random, LONGEST_INFLATION),
                     mutator->arena);
        break;
    default:
        mutate_message(mutator, step.message);
    }
}

void mutate_script(const struct grammar *grammar, struct script *script, struct mutator *mutator) {
    mutator->arena = &script->arena;
    mutator->words = NULL;
    mutator->n_words = 0;
    for (const char *const *word = grammar->words; word && *word; word++)
        mutator_add_word(mutator, span_of(*word));
    for (size_t i = 0; i < script->n_steps; i++)
        mutator_learn_words(mutator, script->steps[i].message);
    do
        mutate_once(grammar, script, mutator);
    while (random_one_in(&mutator->random, 3));
}

size_t script_write(const struct script *script, uint8_t *out, size_t room) {
    OWNED(buf_clear) struct buf text = { 0 };
    for (size_t i = 0; i < script->n_steps; i++) {
        size_t before = text.len;
        step_print(&script->steps[i], &text);
        buf_add_byte(&text, '\n');
        if (text.len > room)
            buf_set_len(&text, before);
    }
    memcpy(out, buf_text(&text), text.len);
    return text.len;
}

static size_t random_line_start(struct span text, struct random *random) {
    size_t at = random_below(random, text.len + 1);
    while (at && text.data[at - 1] != '\n')
        at--;
    return at;
}

size_t cross_scripts(struct span first, struct span second, uint8_t *out, size_t room,
                     unsigned seed) {
    struct random random = { seed };
    size_t head = random_line_start(first, &random), from = random_line_start(second, &random);
    size_t tail = second.len - from;
    if (head + tail > room || !tail)
        return 0;
    if (head)
        memmove(out, first.data, head);
    memcpy(out + head, second.data + from, tail);
    return head + tail;
}
