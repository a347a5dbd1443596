/* The order of files, dialects, APEX scripts and limits. */
#include "rc/fixture.h"
#include <errno.h>

static void loads_imports_depth_first(UNUSED void **state) {
    FIXTURE(fixture, .files = PAIRS("/d/9.rc", "", "/d/a.rc", "", "/d/10.rc", "import m",
                                    "/d/B.txt", "", "/d/sub/x.rc", "", "/m", "", "/z", ""));
    fixture_parse(&fixture, "import /d/\nimport /gone\nimport /${u}\nimport /d/../${u:-z}");
    assert_text(fixture.loaded, "/t.rc /d/10.rc /m /d/9.rc /d/B.txt /d/a.rc /z ");
    assert_text(fixture.warnings, "3 unresolved-import; 2 missing-import; ");
    assert_text(fixture.errors, "");
}

static void expect_boot(const char *const *files, const char *const *properties, bool legacy,
                        const char *loaded) {
    FIXTURE(fixture, .files = files, .properties = properties);
    rc_load_boot(fixture_loader(&fixture));
    assert_text(fixture.loaded, loaded);
    assert_int_equal(fixture.loader.legacy, legacy);
}

static void chooses_the_boots_files(UNUSED void **state) {
    const char *const *modern =
        PAIRS("/product/etc/init/p", "", "/odm/etc/init/o", "", "/vendor/etc/init/v", "",
              "/system_ext/etc/init/e", "", "/system/etc/init/s", "", RC_MODERN_SCRIPT, "",
              "/init.rc", "", "/init.x.rc", "");
    const char *const *hardware = PAIRS("ro.hardware", "x");
    expect_boot(modern, hardware, false,
                RC_MODERN_SCRIPT " /system/etc/init/s /system_ext/etc/init/e "
                                 "/vendor/etc/init/v /odm/etc/init/o /product/etc/init/p ");
    expect_boot(modern, PAIRS("ro.boot.init_rc", "/odm/etc/init"), false, "/odm/etc/init/o ");
    expect_boot(PAIRS("/odm/etc/init/o", ""), NULL, false, "/odm/etc/init/o ");
    expect_boot(PAIRS(RC_MODERN_SCRIPT, ""), PAIRS("ro.splitinit.dialect", "legacy"), true,
                RC_MODERN_SCRIPT " ");

    const char *const *old = PAIRS("/init.rc", "import /a", "/a", "", "/init.x.rc", "");
    expect_boot(old, hardware, true, "/init.rc /a /init.x.rc ");
    expect_boot(old, PAIRS("ro.hardware", "x", "ro.splitinit.dialect", "modern"), false,
                "/init.rc /a ");
    expect_boot(PAIRS("/init.rc", "import init.${ro.hardware}.rc", "/init.x.rc", ""), hardware,
                true, "/init.rc /init.x.rc ");
}

static void skips_a_cycle_but_not_a_repeat(UNUSED void **state) {
    FIXTURE(fixture, .files = PAIRS("/a", "import /d", "/d/b", "\nimport //a", "/c", ""));
    fixture_parse(&fixture, "import /a\nimport /c\nimport /c");
    assert_text(fixture.loaded, "/t.rc /a /d/b /c /c ");
    assert_text(fixture.errors, "2 import-cycle; ");
    assert_mentions(fixture.messages, "/d/b: import cycle: /a -> /d/b -> /a\n");
}

static const char *const *import_chain(struct arena *arena, size_t length, bool doubled) {
    const char **files = arena_alloc(arena, (2 * length + 1) * sizeof(*files));
    for (size_t i = 0; i < length; i++) {
        const char *line = i + 1 < length ? arena_format(arena, "import /%zu\n", i + 1) : "";
        files[2 * i] = arena_format(arena, "/%zu", i);
        files[2 * i + 1] = arena_format(arena, "%s%s", line, doubled ? line : "");
    }
    return files;
}

static void bounds_imports(UNUSED void **state) {
    FIXTURE(deep, 0);
    deep.files = import_chain(&deep.arena, 70, false);
    fixture_parse(&deep, "import /0");
    assert_mentions(deep.messages, "limit of 64; /64 is ignored");

    FIXTURE(wide, 0);
    wide.files = import_chain(&wide.arena, 30, true);
    fixture_parse(&wide, "import /0");
    assert_mentions(wide.messages, "limit of 100000 files");
}

static void parse_repeated(struct fixture *fixture, const char *head, const char *before_number,
                           const char *after_number, unsigned count) {
    OWNED(buf_clear) struct buf text = { 0 };
    buf_add_text(&text, head);
    for (unsigned i = 0; i < count; i++)
        buf_format(&text, "%s%u%s\n", before_number, i, after_number);
    fixture_parse(fixture, buf_text(&text));
}

static void bounds_definitions(UNUSED void **state) {
    FIXTURE(services, .loader.n_services = RC_SERVICE_LIMIT - 1);
    parse_repeated(&services, "", "service s", " /s", 3);
    assert_text(services.definitions, "service s0 /s; ");
    assert_text(services.errors, "2 limit; ");

    FIXTURE(actions, .loader.n_actions = RC_ACTION_LIMIT - 1);
    parse_repeated(&actions, "", "on e", "\nstop x", 3);
    assert_text(actions.definitions, "on e0: stop x; ");
    assert_text(actions.errors, "3 limit; ");

    FIXTURE(large, 0);
    parse_repeated(&large, "service s /s\n", "setenv A", " value", 5000);
    assert_text(large.definitions, "");
    assert_text(large.errors, "1 limit; ");

    FIXTURE(pieces, 0);
    parse_repeated(&pieces, "on a\n", "stop ", "", RC_ACTION_PIECE_COMMANDS + 1);
    assert_mentions(pieces.definitions, "stop 4095; on a: stop 4096; ");
    assert_int_equal(pieces.loader.n_actions, 1);

    FIXTURE(flood, 0);
    parse_repeated(&flood, "on a\n", "junk", "", 1500);
    assert_mentions(flood.messages, "'junk999'\n/t.rc: 500 more findings");
}

static void picks_the_newest_apex_script_for_the_sdk(UNUSED void **state) {
    const char *const *files =
        PAIRS("/apex/m/etc/net.rc", "", "/apex/m/etc/net.30rc", "", "/apex/m/etc/net.34rc", "",
              "/apex/m/etc/aux.36rc", "", "/apex/m/etc/net.xrc", "", "/apex/m/etc/net.-1rc", "",
              "/apex/m/etc/d.rc/x", "", "/apex/m@1/etc/net.rc", "");
    const char *const *cases = PAIRS("29", "/apex/m/etc/net.rc ", "33", "/apex/m/etc/net.30rc ",
                                     "36", "/apex/m/etc/aux.36rc /apex/m/etc/net.34rc ", "",
                                     "/apex/m/etc/aux.36rc /apex/m/etc/net.34rc ");
    for (struct diag diag; *cases; cases += 2) {
        FIXTURE(fixture, .files = files,
                .properties =
                    PAIRS("ro.build.version.sdk", cases[0], "ro.build.version.codename", "REL"));
        assert_int_equal(rc_load_apexes(fixture_loader(&fixture), NULL, false, &diag), 0);
        assert_text(fixture.loaded, cases[1]);
    }
}

static bool find_earlier(UNUSED void *user, const char *name, struct rc_known_service *out) {
    *out = (struct rc_known_service){ "/old.rc", 7, false, text_equal(name, "open") };
    return true;
}

static void applies_the_rules_for_apexes(UNUSED void **state) {
    const char *info_list = "<list><apex-info moduleName=\"a\" partition=\"SYSTEM\"/>"
                            "<apex-info partition=\"VENDOR\" moduleName=\"v\"/></list>";
    FIXTURE(fixture, .loader.find_service = find_earlier,
            .files = PAIRS(
                "/apex/a/etc/a.rc",
                "on x\nstop a\nservice open /1\noverride\nimport /f\nservice shut /2\noverride",
                "/apex/v/etc/v.rc", "on x\nstop v", "/apex/early/etc/e.rc", "",
                "/bootstrap-apex/early/x", "", "/apex/apex-info-list.xml", info_list));
    struct rc_loader *loader = fixture_loader(&fixture);
    struct diag diag;
    assert_int_equal(rc_load_apexes(loader, NULL, false, &diag), 0);
    assert_text(fixture.definitions, "service open /1; vendor on x: stop v; ");
    assert_text(fixture.errors, "1 bad-trigger; 5 misplaced-command; 6 bad-override; ");
    assert_int_equal(rc_load_apexes(loader, "early", false, &diag), 0);
    assert_text(fixture.loaded, "/apex/a/etc/a.rc /apex/v/etc/v.rc /apex/early/etc/e.rc ");
    assert_int_equal(rc_load_apexes(loader, "nosuch", false, &diag), -ENOENT);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(loads_imports_depth_first),
        cmocka_unit_test(chooses_the_boots_files),
        cmocka_unit_test(skips_a_cycle_but_not_a_repeat),
        cmocka_unit_test(bounds_imports),
        cmocka_unit_test(bounds_definitions),
        cmocka_unit_test(picks_the_newest_apex_script_for_the_sdk),
        cmocka_unit_test(applies_the_rules_for_apexes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
