#include "proto/svcd.pb-c.h"
#include "prototext/prototext.h"
#include "state/message.h"
#include <errno.h>
#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>

static void assert_reads_as(const char *text, enum prototext_layout layout, const char *expected) {
    OWNED(arena_clear) struct arena arena = { 0 };
    OWNED(buf_clear) struct buf packed = { 0 };
    OWNED(buf_clear) struct buf printed = { 0 };
    struct diag diag;
    void *message = NULL;
    if (prototext_parse(&svcd_request__descriptor, span_of(text), &arena, &message, &diag) < 0)
        fail_msg("%s: %s", text, diag.text);
    /* Through the wire, so that protobuf-c itself agrees on where the values are. */
    message_pack(message, &packed);
    prototext_print(message_unpack(&svcd_request__descriptor, buf_span(&packed), &arena), layout,
                    &printed);
    assert_string_equal(buf_text(&printed), expected);
}

static void printed_text_reads_back(void **state UNUSED) {
    static const char *const texts[] = {
        "",
        "ping {}",
        "control { verb: STOP name: \"a\\000\\377\\n\\t\\\"\\\\\" until_done: true }",
        "control { verb: 77 }",
        "child_exited { pid: -2147483648 wait_status: 2147483647 }",
        "status { from: 18446744073709551615 }",
        ("define { services { name: \"a\" argv: \"x\" argv: \"\" extra_gids: 1 extra_gids: 0 "
         "extra_gids: 4294967295 capabilities { value: -9223372036854775808 } } services {} }"),
    };
    for (size_t i = 0; i < ARRAY_LEN(texts); i++)
        assert_reads_as(texts[i], PROTOTEXT_ONE_LINE, texts[i]);
}

static void other_spellings_are_read(void **state UNUSED) {
    static const char *const pairs[][2] = {
        { "ping", "ping {}" },
        { "ping:{}", "ping {}" },
        { " # note\r\n\tstatus < name: 'a' \"b\\x41\\101\", from: 0x10; > # end",
          "status { name: \"abAA\" from: 16 }" },
        { "control{verb:1 by_interface:t until_done:0}",
          "control { verb: STOP by_interface: true }" },
        { "define { removed: ['a', 'b'] services: [] removed: 'c' }",
          "define { removed: \"a\" removed: \"b\" removed: \"c\" }" },
    };
    for (size_t i = 0; i < ARRAY_LEN(pairs); i++)
        assert_reads_as(pairs[i][0], PROTOTEXT_ONE_LINE, pairs[i][1]);
}

static void indented_layout_has_a_field_to_a_line(void **state UNUSED) {
    assert_reads_as("run { service { name: 'a' capabilities {} } wait: true }", PROTOTEXT_INDENTED,
                    "run {\n  service {\n    name: \"a\"\n    capabilities {}\n  }\n"
                    "  wait: true\n}\n");
}

static void unknown_fields_are_named(void **state UNUSED) {
    OWNED(arena_clear) struct arena arena = { 0 };
    OWNED(buf_clear) struct buf printed = { 0 };
    prototext_print(message_unpack(&origin__descriptor, span_of("\x10\x07\x78\x01"), &arena),
                    PROTOTEXT_INDENTED, &printed);
    assert_string_equal(buf_text(&printed), "line: 7\n# unknown field 15\n");
}

static void mistakes_are_named_with_their_place(void **state UNUSED) {
    static const char *const pairs[][2] = {
        { "pong", "1:1: SvcdRequest has no field 'pong'; it has ping, status" },
        { "ping { a: 1 }", "1:8: Empty has no field 'a'; it has none" },
        { "}", "1:1: want a field of SvcdRequest" },
        { "status {\n name: x }", "2:8: name: want a string in quotes" },
        { "status { name 'x' }", "1:15: name: want ':' and a value" },
        { "status { name: 'x }", "1:16: the string has no closing quote" },
        { "status { name: '\\q' }", "1:17: unknown escape" },
        { "status { name: '\\400' }", "1:17: unknown escape" },
        { "status { name: '\\", "1:17: unknown escape" },
        { "status { from: -1 }", "1:16: from: want an unsigned whole number of 64 bits" },
        { "status { from: 18446744073709551616 }", "1:16: from: want an unsigned" },
        { "status { from: 1x }", "1:16: from: want an unsigned" },
        { "status { from: }", "1:16: from: want an unsigned" },
        { "child_exited { pid: 2147483648 }", "1:21: pid: want a signed whole number of 32 bits" },
        { "status { from: 1 from: 2 }", "1:18: from is given twice" },
        { "ping status", "1:6: status can't stand beside ping" },
        { "status {", "1:9: the text ends before '}'" },
        { "status: 1", "1:9: status: want '{'" },
        { "control { verb: GO }", "1:17: verb: want one of START, STOP" },
        { "control { until_done: yes }", "1:23: until_done: want true or false" },
        { "define { removed: 'a\\0' }", "1:25: removed: this field can't hold a NUL" },
        { "define { removed: ['a' }", "1:24: removed: want ',' or ']'" },
    };
    for (size_t i = 0; i < ARRAY_LEN(pairs); i++) {
        OWNED(arena_clear) struct arena arena = { 0 };
        struct diag diag = { "" };
        void *message = NULL;
        int r = prototext_parse(&svcd_request__descriptor, span_of(pairs[i][0]), &arena, &message,
                                &diag);
        if (r != -EINVAL || message || !text_after(diag.text, pairs[i][1]))
            fail_msg("%s: got %d, %s", pairs[i][0], r, diag.text);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(printed_text_reads_back),
        cmocka_unit_test(other_spellings_are_read),
        cmocka_unit_test(indented_layout_has_a_field_to_a_line),
        cmocka_unit_test(unknown_fields_are_named),
        cmocka_unit_test(mistakes_are_named_with_their_place),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
