#include "modules/modules.h"
#include "scratch/testing.h"
#include <errno.h>

static int insert(UNUSED void *user, const char *path, const char *options) {
    const char *inside = text_after(path, scratch_root());
    diary_add("%s [%s]", inside ? inside : path, options);
    return strstr(path, "broken") ? -ENODEV : strstr(path, "present") ? -EEXIST : 0;
}

static int run(UNUSED void *user, const char *user_name, char *const argv[], struct buf *output) {
    buf_format(output, "by=%s from=%s", user_name, argv[0]);
    return 0;
}

static struct modules *open_indexes(const struct bootarg_list *cmdline) {
    scratch_write("/modules.dep", "\xEF\xBB\xBF# comment\r\n"
                                  "fs/top-fs.ko: lib/mid.ko /abs/low.ko.xz\r\n"
                                  "lib/mid.ko: /abs/low.ko.xz\n/abs/low.ko.xz:\n"
                                  "broken.ko:\npresent.ko:\nbanned.ko:\nbefore.ko:\nafter.ko:\n"
                                  "needy.ko: broken.ko\nping.ko: pong.ko\npong.ko: ping.ko");
    scratch_write("/modules.alias", "alias usb:v12* broken\nalias usb:*p34 mid\n");
    scratch_write("/modules.softdep", "softdep top_fs pre: broken before post: after\n");
    scratch_write("/modules.options", "options top-fs a=1 b=2\noptions top_fs late=1\n"
                                      "dyn_options after system /bin/x\n");
    scratch_write("/modules.blocklist", "blocklist banned\n");
    return modules_open((const char *[]){ scratch_root(), NULL },
                        &(struct module_host){ .insert = insert, .run = run, .cmdline = cmdline });
}

static void needs_come_first_and_once(UNUSED void **state) {
    OWNED(bootargs_clear) struct bootargs boot = { 0 };
    bootargs_add_cmdline(&boot, span_of("quiet top-fs.c=\"x y\" mid.on other.z=1"));
    struct modules *modules = open_indexes(&boot.cmdline);
    struct diag diag;
    assert_int_equal(modules_load(modules, "top_fs", &diag), 0);
    assert_diary("/abs/low.ko.xz []\n/lib/mid.ko [on]\n/broken.ko []\n/before.ko []\n"
                 "/fs/top-fs.ko [a=1 b=2 c=\"x y\"]\n/after.ko [by=system from=/bin/x]\n");
    assert_int_equal(modules_load(modules, "fs/top-fs.ko", &diag), 0);
    assert_diary("");
    assert_int_equal(modules_count_loaded(modules), 5);
    modules_close(modules);
}

static void aliases_and_failures(UNUSED void **state) {
    struct modules *modules = open_indexes(NULL);
    struct diag diag;
    assert_int_equal(modules_load(modules, "usb:v12p34", &diag), 0);
    assert_diary("/broken.ko []\n/abs/low.ko.xz []\n/lib/mid.ko []\n");
    assert_int_equal(modules_load(modules, "usb:v99", &diag), -ENOENT);
    assert_int_equal(modules_load(modules, "banned", &diag), -ECANCELED);
    assert_int_equal(modules_load(modules, "needy", &diag), -ENODEV);
    assert_int_equal(modules_load(modules, "ping", &diag), 0);
    assert_diary("/broken.ko []\n/pong.ko []\n/ping.ko []\n");

    scratch_write("/list", "present.ko\r\nbanned\n\n# note\rbroken\nafter\n");
    OWNED(memory_drop) char *list = must_format("%s/list", scratch_root());
    assert_int_equal(modules_load_list(modules, list, &diag), -ENODEV);
    assert_non_null(strstr(diag.text, "/list:5: can't load"));
    assert_diary("/present.ko []\n/broken.ko []\n");
    modules_close(modules);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        scratch_test(needs_come_first_and_once),
        scratch_test(aliases_and_failures),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
