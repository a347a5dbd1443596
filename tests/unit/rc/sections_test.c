/* Sections, triggers, and going on after a mistake. */
#include "rc/fixture.h"
#include "rc/tokenizer.h"

static void expect(bool legacy, const char *text, const char *definitions, const char *errors) {
    FIXTURE(fixture, .files = PAIRS("/f", "on f\nstart f"), .loader.legacy = legacy);
    fixture_parse(&fixture, text);
    assert_text(fixture.definitions, definitions);
    assert_text(fixture.errors, errors);
}

static void recovers_from_mistakes(UNUSED void **state) {
    expect(false, "start x\nuser y\n", "", "1 outside-section; 2 outside-section; ");
    expect(false, "on a b\n start x\non c\n start y", "on c: start y; ", "1 bad-trigger; ");
    expect(false, "on a\n strat x\n start y z\n start w", "on a: start w; ",
           "2 unknown-command; 3 argument-count; ");
    expect(false, "on a\n start x\nimport /f\n start y", "on a: start x; on f: start f; ",
           "4 outside-section; ");
    expect(false, "import\n start y\nimport ${\n", "", "1 argument-count; 3 bad-expansion; ");
    expect(false, "on a\non a\n stop x\non a\n stop y", "on a: stop x; on a: stop y; ", "");
    expect(false, "on a\n oneshot\nservice s /s\n start x", "service s /s; ",
           "2 misplaced-option; 4 misplaced-command; ");
    expect(false, "service s\n user x\nservice .a /a\nservice a/b /a", "",
           "1 bad-service; 3 bad-service; 4 bad-service; ");
    expect(false, "import /f\non a\n start x\n write /a \"b\n start y",
           "on a: start x; on f: start f; ", "4 syntax; ");
}

static void reads_triggers(UNUSED void **state) {
    const char *const wrong[] = { "",
                                  "\"\"",
                                  "a&&b",
                                  "a && b",
                                  "a.b",
                                  "a || b",
                                  "property:p",
                                  "property:p=1 && property:p=2",
                                  "a && && property:p=1" };
    OWNED(arena_clear) struct arena arena = { 0 };
    for (size_t i = 0; i < ARRAY_LEN(wrong); i++)
        expect(false, arena_format(&arena, "on %s\nstop x", wrong[i]), "", "1 bad-trigger; ");
    expect(false, "on property:p=x=y && go &&\nstop x", "on go && property:p=x=y: stop x; ", "");
    expect(false, "on property:p=\nstop x", "on property:p=: stop x; ", "");
    for (int legacy = 0; legacy <= 1; legacy++) {
        expect(legacy, "on a.b=1\nstop x", "on property:a.b=1: stop x; ", "");
        expect(legacy, "on device-added-/dev/a=b\nstop x", "on device-added-/dev/a=b: stop x; ",
               "");
        expect(legacy, "on service-exited-a.b\nstop x", "on service-exited-a.b: stop x; ", "");
    }
    expect(true, "on a.b\nstop x", "on a.b: stop x; ", "");
}

static void tells_the_two_legacy_imports_apart(UNUSED void **state) {
    expect(true, "import /f\non a\n stop x", "on a: stop x; on f: start f; ", "");
    expect(true, "on a\n stop x\n import /f\n stop y", "on a: stop x, import /f, stop y; ", "");
    expect(true, "on a\n stop x\n import /f", "on a: stop x, import /f; ", "");
    expect(true, "on a\nstop x\nimport /f", "on a: stop x, import /f; ", "");
    expect(true, "on a\n stop x\nimport /f\n stop y", "on a: stop x, import /f, stop y; ", "");
    expect(true, "on a\n stop x\nimport /f\non b\n stop y",
           "on a: stop x; on b: stop y; on f: start f; ", "");
    expect(false, "service s /s\n onrestart import /f", "service s /s; ", "2 unknown-command; ");
}

static void keeps_a_lost_sections_lines_out_of_the_one_above(UNUSED void **state) {
    OWNED(arena_clear) struct arena arena = { 0 };
    expect(false, arena_format(&arena, "on a\n stop x\non %0*d\n stop y", RC_LINE_LIMIT, 0),
           "on a: stop x; ", "3 limit; ");
}

static void applies_the_rules_for_a_second_definition(UNUSED void **state) {
    expect(false, "service a /1\nservice a /2", "service a /1; ", "2 duplicate-service; ");
    expect(false, "service a /1\nservice b /b\nservice a /2\noverride",
           "service a /1; service b /b; service a /2; ", "");
    expect(false, "service a /1\ncritical\noneshot", "", "1 bad-service; ");
    expect(true, "service a /1\ncritical\noneshot", "service a /1; ", "");
    expect(false, "service a /1\ninterface aidl x\nservice b /2\ninterface aidl x\noverride",
           "service a /1; service b /2; ", "4 bad-option; ");
    expect(false,
           "service a /1\ninterface aidl x\nservice a /2\noverride\nservice b /3\ninterface aidl x",
           "service a /1; service a /2; service b /3; ", "");

    FIXTURE(fixture, .files = PAIRS("/vendor/v.rc", "service b /v\noverride"));
    fixture_parse(&fixture,
                  "service a /1\noverride\nservice a /2\nservice b /b\nimport /vendor/v.rc");
    assert_text(fixture.warnings, "1 early-override; ");
    assert_text(fixture.errors, "3 duplicate-service; 1 bad-override; ");
}

static void warns_of_a_service_without_a_user(UNUSED void **state) {
    FIXTURE(fixture, .properties = PAIRS("ro.vendor.api_level", "202504"));
    fixture_parse(&fixture, "service a /a\nuser root\nservice b /b");
    assert_text(fixture.definitions, "service a /a; service b /b; ");
    assert_text(fixture.errors, "");
    assert_mentions(fixture.messages, "'b' has no 'user' line, so it runs as root");
}

static void warns_of_a_quote_that_swallows_a_statement(UNUSED void **state) {
    FIXTURE(fixture, 0);
    fixture_parse(&fixture, "on a\nwrite /a \"1\n 2\"\nwrite /b \"1\n  stop x\"");
    assert_text(fixture.warnings, "4 multiline-quote; ");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(recovers_from_mistakes),
        cmocka_unit_test(reads_triggers),
        cmocka_unit_test(tells_the_two_legacy_imports_apart),
        cmocka_unit_test(keeps_a_lost_sections_lines_out_of_the_one_above),
        cmocka_unit_test(applies_the_rules_for_a_second_definition),
        cmocka_unit_test(warns_of_a_service_without_a_user),
        cmocka_unit_test(warns_of_a_quote_that_swallows_a_statement),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
