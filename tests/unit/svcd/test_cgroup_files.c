#include "base/buf.h"
#include "spine/crashes.h"
#include "svcd/cgroup_files.h"
#include <errno.h>

static void add_cgroups(struct cgroup_files *files, const char *text) {
    struct diag diag;
    assert_int_equal(cgroup_files_add_cgroups(files, "f", span_of(text), &diag), 0);
}

static void add_profiles(struct cgroup_files *files, const char *text) {
    struct diag diag;
    assert_int_equal(cgroup_files_add_profiles(files, "f", span_of(text), &diag), 0);
}

static void later_controllers_replace_earlier_ones(UNUSED void **unused) {
    OWNED(cgroup_files_clear) struct cgroup_files files = { 0 };
    add_cgroups(&files,
                "\xEF\xBB\xBF// as people save it\r\n"
                "{\t\"Cgroups\": [{\"Controller\": \"cpu\", \"Path\": \"/a\"}], /* x */\r\n"
                " \"Cgroups2\": {\"Path\": \"/v2//*\", \"UID\": \"system\", \"Controllers\":"
                " [{\"Controller\": \"pids\", \"Path\": \".\", \"NeedsActivation\": true,"
                " \"MaxActivationDepth\": 1}]}}");
    add_cgroups(&files, "{\"Cgroups\": [{\"Controller\": \"cpu\", \"Path\": \"/b\","
                        " \"Mode\": \"0750\", /* last */ },\n],}");
    assert_int_equal(files.n_controllers, 3);
    assert_string_equal(cgroup_files_controller(&files, "cpu")->path, "/b");
    assert_int_equal(cgroup_files_controller(&files, "cpu")->mode, 0750);
    assert_string_equal(cgroup_files_controller(&files, "cgroup2")->user, "system");
    const struct controller *pids = cgroup_files_controller(&files, "pids");
    assert_string_equal(pids->path, "/v2//*/.");
    assert_true(pids->is_v2 && pids->needs_activation && pids->activation_depth == 1);
}

static void errors_name_their_line(UNUSED void **unused) {
    OWNED(cgroup_files_clear) struct cgroup_files files = { 0 };
    struct diag diag;
    assert_int_equal(cgroup_files_add_cgroups(&files, "f", span_of("/*\n*/{\n:}"), &diag), -EINVAL);
    assert_non_null(text_after(diag.text, "f:3: "));
    assert_int_equal(cgroup_files_add_profiles(&files, "f", span_of("[]"), &diag), -EINVAL);
    assert_int_equal(cgroup_files_add_profiles(&files, "f", span_of(""), &diag), -EINVAL);
    struct span utf16 = { (const uint8_t *)"\xFF\xFE{\0}\0", 6 };
    assert_int_equal(cgroup_files_add_profiles(&files, "f", utf16, &diag), -EINVAL);
    assert_non_null(strstr(diag.text, "UTF-16"));
}

static void a_wrong_entry_is_named_and_the_rest_taken(UNUSED void **unused) {
    static const struct {
        const char *text, *mistake;
    } cases[] = {
        { "{\"Cgroups\": {}}", "f: \"Cgroups\" must be a list" },
        { "{\"Cgroups2\": []}", "f: \"Cgroups2\" must be an object" },
        { "{\"Cgroups2\": {\"Path\": \"/v2\", \"Mode\": \"rwx\"}}",
          "f: the Mode of cgroup2 must be octal, not 'rwx'" },
        { "{\"Cgroups\": [{\"Controller\": \"io\"}, {\"Controller\": \"cpu\", \"Path\": \",]\"}]}",
          "f: entry 1 of \"Cgroups\" has no \"Path\"" },
    };
    OWNED(cgroup_files_clear) struct cgroup_files files = { 0 };
    struct diag diag;
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        assert_int_equal(cgroup_files_add_cgroups(&files, "f", span_of(cases[i].text), &diag),
                         -EINVAL);
        assert_string_equal(diag.text, cases[i].mistake);
    }
    assert_null(cgroup_files_controller(&files, "io"));
    assert_string_equal(cgroup_files_controller(&files, "cpu")->path, ",]");
    struct span nameless = span_of("{\"Profiles\": [{\"Name\": \"A\"}, {\"name\": \"B\"}]}");
    assert_int_equal(cgroup_files_add_profiles(&files, "f", nameless, &diag), -EINVAL);
    assert_string_equal(diag.text, "f: entry 2 of \"Profiles\" has no \"Name\"");
    assert_non_null(map_get(&files.profiles, "A"));
}

static void note(void *user, const char *profile, const struct profile_action *actions,
                 size_t count) {
    for (size_t i = 0; i < count; i++)
        buf_format(user, "%s:%s:%s;", profile, actions[i].target, actions[i].value);
}

static void aggregates_follow_replacements(UNUSED void **unused) {
    OWNED(cgroup_files_clear) struct cgroup_files files = { 0 };
    OWNED(buf_clear) struct buf seen = { 0 };
    add_profiles(&files, "{\"Profiles\": [{\"Name\": \"A\"}, {\"Name\": \"B\", \"Actions\": ["
                         "{\"Name\": \"SetClamps\"},"
                         "{\"Name\": \"WriteFile\", \"Params\": {\"FilePath\": \"/t\","
                         " \"ProcFilePath\": \"/p\", \"Value\": \"1\"}}]}],"
                         "\"AggregateProfiles\": [{\"Name\": \"Early\", \"Profiles\": [\"Both\"]},"
                         "{\"Name\": \"Both\", \"Profiles\": [\"A\", \"B\"]}]}");
    add_profiles(&files,
                 "{\"Profiles\": [{\"Name\": \"A\", \"Actions\": [{\"Name\": \"JoinCgroup\","
                 " \"Params\": {\"Controller\": \"cpu\", \"Path\": \"top\"}}]}]}");
    assert_int_equal(cgroup_files_visit(&files, "Both", note, &seen), 0);
    assert_int_equal(cgroup_files_visit(&files, "Early", note, &seen), 0);
    assert_string_equal(buf_text(&seen), "A:cpu:top;B::unknown action 'SetClamps';B:/p:1;"
                                         "Early::'Both' is not defined before the aggregate;");
    assert_int_equal(cgroup_files_visit(&files, "None", note, &seen), -ENOENT);
    add_profiles(&files, "{\"AggregateProfiles\": [{\"Name\": \"A\", \"Profiles\": [\"Both\"]}]}");
    assert_int_equal(cgroup_files_visit(&files, "Both", note, &seen), -ELOOP);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(later_controllers_replace_earlier_ones),
        cmocka_unit_test(errors_name_their_line),
        cmocka_unit_test(a_wrong_entry_is_named_and_the_rest_taken),
        cmocka_unit_test(aggregates_follow_replacements),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
