/* The text of `initctl call`. What parses must print as text that parses to the same message. */
#include "prototext/prototext.h"
#include "parsers/parsers.h"
#include "proto/svcd.pb-c.h"
#include "state/message.h"

static void try_as(const ProtobufCMessageDescriptor *type, struct span input) {
    OWNED(arena_clear) struct arena arena = { 0 };
    OWNED(buf_clear) struct buf text = { 0 };
    OWNED(buf_clear) struct buf first = { 0 };
    OWNED(buf_clear) struct buf second = { 0 };
    struct diag diag;
    void *message = NULL;
    if (prototext_parse(type, input, &arena, &message, &diag) < 0)
        return;
    message_pack(message, &first);
    prototext_print(message, input.len & 1 ? PROTOTEXT_INDENTED : PROTOTEXT_ONE_LINE, &text);
    REQUIRE(prototext_parse(type, buf_span(&text), &arena, &message, &diag) == 0,
            "'%s' doesn't read back: %s", buf_text(&text), diag.text);
    message_pack(message, &second);
    REQUIRE(span_equal(buf_span(&first), buf_span(&second)), "'%s' reads back as another message",
            buf_text(&text));
}

void fuzz_prototext(UNUSED const struct target *target, struct span input) {
    try_as(&svcd_request__descriptor, input);
    try_as(&packet__descriptor, input);

    /* initctl also prints replies, which may come from a later build. */
    OWNED(arena_clear) struct arena arena = { 0 };
    OWNED(buf_clear) struct buf text = { 0 };
    const void *reply = message_unpack(&svcd_reply__descriptor, input, &arena);
    if (reply)
        prototext_print(reply, PROTOTEXT_INDENTED, &text);
}
