#include "triggerd/wording.h"
#include "props/props.h"
#include "rc/loader.h"
#include "triggerd/lanes.h"

enum { LONGEST_NAME = 200 };

static const char *take_shortened(struct buf *text, struct arena *arena) {
    size_t len = text->len > LONGEST_NAME ? LONGEST_NAME : text->len;
    while (len && len < text->len && (text->data[len] & 0xC0) == 0x80)
        len--;
    if (len < text->len) {
        buf_set_len(text, len);
        buf_add_text(text, "...");
    }
    const char *copy = arena_copy(arena, buf_text(text));
    buf_clear(text);
    return copy;
}

const char *event_text(const QueuedEvent *event, struct arena *arena) {
    struct buf text = { 0 };
    queue_format_event(event, &text);
    return take_shortened(&text, arena);
}

const char *action_text(const ActionDef *action, struct arena *arena) {
    struct buf text = { 0 };
    buf_add_text(&text, "on ");
    rc_format_trigger(action, &text);
    return take_shortened(&text, arena);
}

const char *command_text(const Command *command, struct arena *arena) {
    struct buf text = { 0 };
    rc_format_words(command->n_words, command->words, &text);
    return take_shortened(&text, arena);
}

const char *step_text(const struct lane *lane, struct arena *arena) {
    const Command *command = lane_command(lane).command;
    const struct queue_step *step = queue_peek(lane->triggerd->queue);
    if (command)
        return command_text(command, arena);
    if (lane == lane->triggerd->queue_lane && step)
        return event_text(step->event, arena);
    if (lane->saved.apex)
        return arena_format(arena, "%s the APEX %.*s", lane->saved.apex->unload ? "unload" : "load",
                            LONGEST_NAME, bytes_text(lane->saved.apex->module));
    return "reload the rc files";
}

const char *placed_step_text(const struct lane *lane, struct arena *arena) {
    struct lane_command in_hand = lane_command(lane);
    if (!in_hand.command)
        return step_text(lane, arena);
    return arena_format(arena, "%s:%u: %s", in_hand.file, in_hand.command->line,
                        step_text(lane, arena));
}

const char *property_text(const char *name, struct arena *arena) {
    struct prop_value copy;
    const char *value = props_get(name, &copy);
    return value ? arena_format(arena, "%.*s is '%.*s%s'", LONGEST_NAME, name, LONGEST_NAME, value,
                                strlen(value) > LONGEST_NAME ? "..." : "")
                 : arena_format(arena, "%.*s is not set", LONGEST_NAME, name);
}

const struct rc_command *command_row(const Command *command) {
    return command && command->n_words ? rc_command_find(command->words[0]) : NULL;
}

const char *expanded_word(const struct triggerd *triggerd, const Command *command, size_t index,
                          struct arena *arena) {
    if (index >= command->n_words)
        return NULL;
    const char *word = command->words[index];
    if (!strchr(word, '$'))
        return word;
    OWNED(buf_clear) struct buf text = { 0 };
    struct diag ignored;
    return rc_expand(word, &system_properties, triggerd->saved.legacy, &text, &ignored) < 0
               ? NULL
               : arena_copy(arena, buf_text(&text));
}
