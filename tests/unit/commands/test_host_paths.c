/* These tests only look: every file is opened with O_PATH. */
#include "base/fd.h"
#include "commands/host_paths.h"
#include <fcntl.h>
#include <setjmp.h>
#include <stddef.h>
#include <stdlib.h>
#include <unistd.h>

#include <cmocka.h>

static const struct own_namespaces all_own = { true, true, true, true }, none_own = { 0 };

static bool judge(bool (*is_hosts)(int fd), int dir, const char *path) {
    OWNED(fd_drop) int fd = openat(dir, path, O_PATH | O_NOFOLLOW | O_CLOEXEC);
    assert_true(fd >= 0);
    return is_hosts(fd);
}

static void global_settings_are_always_the_hosts(UNUSED void **state) {
    static const char *const names[] = { "sys/kernel/panic",   "sys/vm/swappiness", "sysrq-trigger",
                                         "irq/9/smp_affinity", "sys/fs/file-max",   "cmdline" };
    for (size_t i = 0; i < ARRAY_LEN(names); i++)
        assert_true(proc_name_is_hosts(names[i], all_own));
}

static void a_namespaced_setting_goes_by_its_own_namespace(UNUSED void **state) {
    static const struct {
        const char *name;
        struct own_namespaces needs;
    } rows[] = { { "sys/kernel/hostname", { .uts = true } },
                 { "sys/kernel/domainname", { .uts = true } },
                 { "sys/kernel/shmmax", { .ipc = true } },
                 { "sys/fs/mqueue/msg_max", { .ipc = true } },
                 { "sys/net/ipv4/ip_forward", { .net = true } },
                 { "12/net/xt_qtaguid/ctrl", { .net = true } } };
    for (size_t i = 0; i < ARRAY_LEN(rows); i++) {
        struct own_namespaces needs = rows[i].needs;
        struct own_namespaces others = { !needs.uts, !needs.ipc, !needs.net, true };
        assert_false(proc_name_is_hosts(rows[i].name, needs));
        assert_true(proc_name_is_hosts(rows[i].name, others));
    }
    assert_false(proc_name_is_hosts("1/oom_score_adj", none_own));
}

static void a_path_is_judged_by_where_it_leads(UNUSED void **state) {
    char folder[] = "/tmp/host-paths-XXXXXX";
    assert_non_null(mkdtemp(folder));
    OWNED(fd_drop) int dir = open(folder, O_PATH | O_CLOEXEC);
    assert_int_equal(symlinkat("/proc/sys/kernel", dir, "harmless"), 0);
    bool through_link = judge(file_is_hosts, dir, "harmless/panic");
    bool link_itself = judge(file_is_hosts, dir, "harmless");
    unlinkat(dir, "harmless", 0);
    rmdir(folder);
    assert_true(through_link);
    assert_false(link_itself);
    assert_true(judge(file_is_hosts, AT_FDCWD, "/proc/self/../sys/net/../vm/swappiness"));
    assert_false(judge(file_is_hosts, AT_FDCWD, "/proc/sys/../self/oom_score_adj"));
    assert_true(judge(file_is_hosts, AT_FDCWD, "/sys/kernel"));
}

static void only_harmless_devices_pass(UNUSED void **state) {
    assert_false(judge(device_is_hosts, AT_FDCWD, "/dev/null"));
    assert_false(judge(device_is_hosts, AT_FDCWD, "/dev/urandom"));
    assert_false(judge(device_is_hosts, AT_FDCWD, "/tmp"));
    assert_true(judge(device_is_hosts, AT_FDCWD, "/dev/pts/ptmx"));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(global_settings_are_always_the_hosts),
        cmocka_unit_test(a_namespaced_setting_goes_by_its_own_namespace),
        cmocka_unit_test(a_path_is_judged_by_where_it_leads),
        cmocka_unit_test(only_harmless_devices_pass),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
