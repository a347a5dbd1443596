/* The keyword tables, and commands' arguments. */
#include "rc/arguments.h"
#include "rc/fixture.h"
#include "rc/keywords.h"
#include <errno.h>

#define WORDS(...)                                                                                 \
    ARRAY_LEN(((char *[]){ __VA_ARGS__ })), (char *[]) {                                           \
        __VA_ARGS__, NULL                                                                          \
    }

static const struct users no_files = { .root = "/nonexistent" };

static void finds_every_row(UNUSED void **state) {
    bool reached[RC_COMMAND_COUNT] = { 0 };
    for (size_t i = 0; rc_command_at(i); i++) {
        assert_ptr_equal(rc_command_find(rc_command_at(i)->keyword.name), rc_command_at(i));
        reached[rc_command_at(i)->id] = true;
    }
    for (size_t id = 0; id < RC_COMMAND_COUNT; id++)
        assert_true(reached[id]);
    for (size_t i = 0; rc_option_at(i); i++)
        assert_ptr_equal(rc_option_find(rc_option_at(i)->name), rc_option_at(i));
    assert_null(rc_command_find("Write"));
    assert_null(rc_option_find("write"));
}

static void expect_exec(size_t argc, char *argv[], const char *expected) {
    OWNED(arena_clear) struct arena arena = { 0 };
    OWNED(buf_clear) struct buf seen = { 0 };
    ServiceDef def;
    struct diag diag;
    if (rc_parse_exec(argc, argv, &no_files, &arena, &def, &diag) < 0) {
        assert_string_equal(diag.text, expected);
        return;
    }
    buf_format(&seen, "<%s> %u:%u", def.seclabel, def.uid, def.gid);
    for (size_t i = 0; i < def.n_extra_gids; i++)
        buf_format(&seen, "+%u", def.extra_gids[i]);
    buf_add_byte(&seen, ' ');
    rc_format_words(def.n_argv, def.argv, &seen);
    assert_text(seen, expected);
    assert_true(def.oneshot);
    assert_string_equal(def.classes[0], "default");
}

static void divides_exec_at_the_first_dashes(UNUSED void **state) {
    expect_exec(WORDS("exec", "/bin/t", "a"), "<> 0:0 /bin/t a");
    expect_exec(WORDS("exec", "--", "/bin/t", "a"), "<> 0:0 /bin/t a");
    expect_exec(WORDS("exec", "-", "shell", "--", "/bin/t"), "<> 2000:0 /bin/t");
    expect_exec(WORDS("exec", "-", "shell", "log", "inet", "cache", "--", "/bin/t", "--", "x"),
                "<> 2000:1007+3003+2001 /bin/t -- x");
    expect_exec(WORDS("exec", "/bin/t", "--", "x"), "</bin/t> 0:0 x");
    expect_exec(WORDS("exec", "--"), "no program after '--'");
    expect_exec(WORDS("exec", "-", "root", "--"), "no program after '--'");
    expect_exec(WORDS("exec", "-", "nosuch", "--", "/bin/t"), "unknown user 'nosuch'");

    char *crowded[38] = { "exec", "-", [36] = "--", "/bin/t" };
    for (size_t i = 2; i < 36; i++)
        crowded[i] = "0";
    expect_exec(ARRAY_LEN(crowded), crowded, "more than 31 extra groups");
}

static void reads_resource_limits(UNUSED void **state) {
    static const struct {
        char *name;
        int number;
    } cases[] = { { "NoFile", 7 }, { "RLIMIT_core", 4 }, { "RLIM_cpu", 0 },     { "7", 7 },
                  { "rtio", 14 },  { "rttime", 15 },     { "rlimit_core", -1 }, { "16", -1 } };
    ResourceLimit limit;
    struct diag diag;
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        int r = rc_parse_rlimit((char *[]){ "rlimit", cases[i].name, "010", "-1" }, &limit, &diag);
        assert_int_equal(r < 0 ? -1 : (int)limit.resource, cases[i].number);
    }
    assert_int_equal(limit.soft, 10);
    assert_true(limit.hard == UINT64_MAX);
    assert_int_equal(rc_parse_rlimit((char *[]){ "rlimit", "as", "-2", "1" }, &limit, &diag),
                     -EINVAL);
}

static int parse_mkdir(size_t argc, char *argv[], struct rc_mkdir *out, struct arena *arena) {
    struct diag diag;
    return rc_parse_mkdir(argc, argv, &no_files, arena, out, &diag);
}

static void reads_mkdir(UNUSED void **state) {
    OWNED(arena_clear) struct arena arena = { 0 };
    struct rc_mkdir folder;
    assert_int_equal(parse_mkdir(WORDS("mkdir", "//data//a//"), &folder, &arena), 0);
    assert_string_equal(folder.path, "/data/a");
    assert_false(folder.mode_given);
    assert_int_equal(folder.mode, 0755);
    assert_int_equal(folder.uid, RC_KEEP_ID);
    assert_int_equal(folder.encryption, RC_ENCRYPTION_REQUIRE);

    assert_int_equal(parse_mkdir(WORDS("mkdir", "/data/a/b", "01771", "log"), &folder, &arena), 0);
    assert_int_equal(folder.mode, 01771);
    assert_int_equal(folder.uid, 1007);
    assert_int_equal(folder.gid, RC_KEEP_ID);
    assert_int_equal(folder.encryption, RC_ENCRYPTION_NONE);

    assert_int_equal(
        parse_mkdir(WORDS("mkdir", "/", "0", "0", "0", "key=per_boot_ref", "encryption=Attempt"),
                    &folder, &arena),
        0);
    assert_string_equal(folder.path, "/");
    assert_true(folder.per_boot_key);
    assert_int_equal(folder.encryption, RC_ENCRYPTION_ATTEMPT);

    char *wrong[] = { "key=ref", "encryption=Maybe", "key=mine", "extra" };
    for (size_t i = 0; i < ARRAY_LEN(wrong); i++)
        assert_int_equal(
            parse_mkdir(WORDS("mkdir", "/a", "0", "0", "0", wrong[i]), &folder, &arena), -EINVAL);
    assert_int_equal(parse_mkdir(WORDS("mkdir", "/a", "system"), &folder, &arena), -EINVAL);
}

static void reads_flags(UNUSED void **state) {
    struct rc_restorecon job;
    struct diag diag;
    assert_int_equal(
        rc_parse_restorecon(WORDS("restorecon_recursive", "--skip-ce", "/a", "/b"), &job, &diag),
        0);
    assert_true(job.recursive && job.skip_ce && !job.force);
    assert_int_equal(job.n_paths, 2);
    assert_string_equal(job.paths[0], "/a");
    assert_int_equal(rc_parse_restorecon(WORDS("restorecon", "/a", "--force"), &job, &diag),
                     -EINVAL);
    assert_int_equal(rc_parse_restorecon(WORDS("restorecon", "--fast", "/a"), &job, &diag),
                     -EINVAL);

    bool flagged = false;
    assert_int_equal(rc_parse_flag(WORDS("restart", "--only-if-running", "a"), &flagged, &diag), 0);
    assert_true(flagged);
    assert_int_equal(rc_parse_flag(WORDS("class_restart", "a"), &flagged, &diag), 0);
    assert_false(flagged);
    assert_int_equal(rc_parse_flag(WORDS("restart", "a", "b"), &flagged, &diag), -EINVAL);
    assert_int_equal(rc_parse_flag(WORDS("perform_apex_config", "x"), &flagged, &diag), -EINVAL);
}

static void note_variable(void *seen, const char *name, const char *value) {
    buf_format(seen, "%s=%s ", name, value);
}

static void applies_exports_up_to_a_bad_line(UNUSED void **state) {
    OWNED(buf_clear) struct buf seen = { 0 };
    struct diag diag;
    const char *text = "\xEF\xBB\xBF"
                       "export A 1\r\n\nexport B \rexport C \"x y\"\nexport D 4";
    assert_int_equal(rc_parse_exports("/e", span_of(text), note_variable, &seen, &diag), -EINVAL);
    assert_text(seen, "A=1 B= ");
    assert_string_equal(diag.text, "/e:4: want 'export NAME VALUE'");
    assert_int_equal(rc_parse_exports("/e", span_of(""), note_variable, &seen, &diag), 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(finds_every_row),       cmocka_unit_test(divides_exec_at_the_first_dashes),
        cmocka_unit_test(reads_resource_limits), cmocka_unit_test(reads_mkdir),
        cmocka_unit_test(reads_flags),           cmocka_unit_test(applies_exports_up_to_a_bad_line),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
