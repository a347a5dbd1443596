/* User and group names. */
#include "rc/fixture.h"

enum { NONE = -1 };

static int64_t id_of(struct fixture *fixture, bool group, const char *name) {
    uint32_t id = 0;
    struct diag diag;
    const struct users *users = fixture_loader(fixture)->users;
    return (group ? users_find_group : users_find_user)(users, name, &id, &diag) < 0 ? NONE
                                                                                     : (int64_t)id;
}

static void knows_androids_names(UNUSED void **state) {
    static const struct {
        const char *name;
        int64_t id;
    } cases[] = {
        { "root", 0 },           { "mmd", 1095 },        { "nobody", 9999 },
        { "0x10", 16 },          { "010", 8 },           { "12ab", NONE },
        { "_x", NONE },          { "${p}", NONE },       { "", NONE },
        { "-1", NONE },          { "4294967295", NONE }, { "4294967296", NONE },
        { "oem_5012", 5012 },    { "oem_2900", 2900 },   { "oem_12", NONE },
        { "u0_a7", 10007 },      { "u3_a250", 310250 },  { "u1_i4", 190004 },
        { "u2_shell", 202000 },  { "u0_shell", NONE },   { "u2_wifi", NONE },
        { "u1001_a1", NONE },    { "u0_a10000", NONE },  { "all_a7", NONE },
        { "u0_a7_cache", NONE },
    };
    FIXTURE(fixture, 0);
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        assert_int_equal(id_of(&fixture, false, cases[i].name), cases[i].id);
        assert_int_equal(id_of(&fixture, true, cases[i].name), cases[i].id);
    }
}

static void tries_the_files_in_order(UNUSED void **state) {
    FIXTURE(fixture, .users.extra_passwd = span_of("given:x:7:8\n"),
            .files =
                PAIRS("/vendor/etc/passwd",
                      "\xEF\xBB\xBFvendor_a::2901:2::\r\nboth::5001\r\nshort\n", "/etc/passwd",
                      "nobody:x:65534:65534::/:\nboth:x:1:1\nsync:x:4:99\n_apt:x:42:9\nweb:x:33:1",
                      "/etc/group", "web:x:34:\n", "/config.fs",
                      "[AID_VENDOR_B]\r\nvalue: 0xB55 # hex\r\n[bin/x]\nvalue: 3\n"));
    assert_int_equal(id_of(&fixture, true, "vendor_a"), 2901);
    assert_int_equal(id_of(&fixture, false, "vendor_b"), 0xB55);
    assert_int_equal(id_of(&fixture, false, "given"), 7);
    assert_int_equal(id_of(&fixture, false, "both"), 5001);
    assert_int_equal(id_of(&fixture, false, "nobody"), 9999);
    assert_int_equal(id_of(&fixture, false, "_apt"), 42);
    assert_int_equal(id_of(&fixture, false, "web"), 33);
    assert_int_equal(id_of(&fixture, true, "web"), 34);
    assert_int_equal(id_of(&fixture, true, "sync"), 99);
    assert_int_equal(id_of(&fixture, false, "short"), NONE);
    fixture.users.etc_first = true;
    assert_int_equal(id_of(&fixture, false, "nobody"), 65534);
    assert_int_equal(id_of(&fixture, false, "both"), 1);
    assert_int_equal(id_of(&fixture, false, "system"), 1000);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(knows_androids_names),
        cmocka_unit_test(tries_the_files_in_order),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
