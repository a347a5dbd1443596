#include "script/bionic.h"
#include "state/message.h"

enum { SET_OLD = 1, SET = 0x00020001, OLD_NAME_SIZE = 32, OLD_VALUE_SIZE = 92 };

static void add_word(struct buf *out, size_t number) {
    uint32_t word = (uint32_t)number;
    buf_add(out, &word, sizeof(word));
}

/* With a size the text fills that much, and without one it follows its length. */
static void add_text(struct buf *out, ProtobufCBinaryData text, size_t size) {
    size_t len = size && size < text.len ? size : text.len;
    if (!size)
        add_word(out, len);
    buf_add(out, bytes_span(text).data, len);
    for (; len < size; len++)
        buf_add_byte(out, '\0');
}

void bionic_message(const BionicStep *step, struct buf *out) {
    if (step->raw.len) {
        buf_add(out, step->raw.data, step->raw.len);
        return;
    }
    add_word(out, step->old ? SET_OLD : SET);
    add_text(out, step->name, step->old ? OLD_NAME_SIZE : 0);
    add_text(out, step->value, step->old ? OLD_VALUE_SIZE : 0);
}
