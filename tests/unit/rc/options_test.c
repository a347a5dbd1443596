/* What each service option puts into a definition. */
#include "rc/fixture.h"
#include <fcntl.h>
#include <sys/socket.h>

static const ServiceDef *define(struct fixture *fixture, const char *options) {
    fixture_parse(fixture, arena_format(&fixture->arena, "service s /s ${late}\n%s", options));
    assert_non_null(fixture->service);
    return fixture->service;
}

static void has_defaults(UNUSED void **state) {
    FIXTURE(fixture, 0);
    const ServiceDef *def = define(&fixture, "");
    assert_string_equal(def->argv[1], "${late}");
    assert_int_equal(def->n_classes, 1);
    assert_string_equal(def->classes[0], "default");
    assert_false(def->capabilities || def->restart_period_s || def->oom_score_adjust);
    assert_false(def->disabled || def->oneshot || def->critical || *def->refusal);
}

static void reads_identity(UNUSED void **state) {
    FIXTURE(fixture, 0);
    const ServiceDef *def =
        define(&fixture, "user shell\ngroup log inet\ngroup radio cache\n"
                         "capabilities CHOWN\ncapabilities kill CHECKPOINT_RESTORE\n"
                         "class a\nclass b c b\nseclabel u:r:s:s0");
    assert_text(fixture.errors, "");
    assert_int_equal(def->uid, 2000);
    assert_int_equal(def->gid, 1001);
    assert_int_equal(def->n_extra_gids, 2);
    assert_memory_equal(def->extra_gids, ((uint32_t[]){ 3003, 2001 }), 8);
    assert_int_equal(def->capabilities->value, INT64_C(1) << 40 | 1 << 5);
    assert_int_equal(def->n_classes, 2);
    assert_string_equal(def->classes[1], "c");
    assert_string_equal(def->seclabel, "u:r:s:s0");
    assert_int_equal(define(&fixture, "capabilities")->capabilities->value, 0);
}

static void reads_descriptors(UNUSED void **state) {
    FIXTURE(fixture, .properties = PAIRS("tty", "ttyS1"));
    const ServiceDef *def =
        define(&fixture, "socket a/b dgram+listen+passcred 0620 log inet label\n"
                         "socket old 666\nfile /dev/${tty} rw\nconsole tty2");
    assert_text(fixture.errors, "");
    const SocketDef *full = def->sockets[0], *old = def->sockets[1];
    assert_true(full->type == SOCK_DGRAM && full->listen && full->passcred && full->mode == 0620);
    assert_true(full->uid == 1007 && full->gid == 3003);
    assert_string_equal(full->label, "label");
    assert_true(old->type == SOCK_STREAM && old->mode == 0666 && old->uid == 0);
    assert_string_equal(def->files[0]->path, "/dev/ttyS1");
    assert_int_equal(def->files[0]->access, O_RDWR);
    assert_string_equal(def->console_path, "/dev/tty2");
}

static void expands_when_parsed(UNUSED void **state) {
    FIXTURE(fixture, .properties = PAIRS("k", "30,2", "w", "9"));
    const char *chords[] = { "keycodes 30 2", "keycodes 2\nkeycodes 30", "keycodes ${k:-none}" };
    for (size_t i = 0; i < ARRAY_LEN(chords); i++) {
        const ServiceDef *def = define(&fixture, chords[i]);
        assert_int_equal(def->n_keycodes, 2);
        assert_memory_equal(def->keycodes, ((uint32_t[]){ 2, 30 }), 8);
    }
    assert_int_equal(define(&fixture, "keycodes ${u:-none}")->n_keycodes, 0);
    assert_int_equal(define(&fixture, "critical")->critical_window_minutes, 4);
    assert_int_equal(define(&fixture, "critical target=t window=${w}")->critical_window_minutes, 9);
    assert_string_equal(fixture.service->critical_target, "t");
    assert_false(define(&fixture, "critical window=${u:-off} target=t")->critical);
    assert_string_equal(define(&fixture, "setenv A ${k}")->environment[0]->value, "${k}");
    assert_text(fixture.errors, "");
}

static void reads_numbers_and_lists(UNUSED void **state) {
    FIXTURE(fixture, 0);
    const ServiceDef *def = define(
        &fixture,
        "memcg.limit_in_bytes 0x100000000\nioprio idle 7\n"
        "priority -20\nrestart_period 0\ntimeout_period 010\nnamespace pid\ninterface aidl clock\n"
        "task_profiles A\nwritepid /a /dev/cpuset/foreground/tasks\nonrestart write /a b");
    assert_text(fixture.errors, "");
    assert_int_equal(def->memcg_limit_bytes->value, INT64_C(1) << 32);
    assert_true(def->ioprio_class == 3 && def->ioprio_level == 7 && def->priority == -20);
    assert_true(def->restart_period_s->value == 0 && def->timeout_period_s == 10);
    assert_true(def->new_pid_namespace && def->new_mount_namespace);
    assert_string_equal(def->interfaces[0], "aidl/clock");
    assert_string_equal(def->task_profiles[1], "ProcessCapacityHigh");
    assert_int_equal(def->n_writepid, 1);
    assert_string_equal(def->onrestart[0]->words[0], "write");
    assert_int_equal(def->onrestart[0]->line, 11);
}

static void reports_a_bad_value_and_keeps_the_service(UNUSED void **state) {
    const char *const wrong[] = {
        "\ncritical window=-1",
        "\ncritical target=a=b",
        "\ncritical now",
        "\nenter_namespace pid /a",
        "enter_namespace net /a\nenter_namespace net /b",
        "\nfile a r",
        "\nfile /a/../b r",
        "\nfile /a x",
        "\nfile /${u} r",
        "file /a r\nfile /a w",
        "\nioprio rt 8",
        "\nioprio low 1",
        "\nkeycodes 2 2",
        "\nkeycodes 768",
        "\nmemcg.limit_percent -1",
        "\nnamespace net",
        "\noom_score_adjust 1001",
        "priority 5\npriority 99",
        "\nreboot_on_failure recovery",
        "reboot_on_failure reboot\nreboot_on_failure shutdown",
        "\nrestart_period 5s",
        "\nrlimit nosuch 1 1",
        "\nsetenv A=B c",
        "\nshutdown now",
        "\nsocket a raw 0600",
        "\nsocket a stream+x 0600",
        "\nsocket a stream 0680",
        "\nsocket a stream",
        "socket a 600\nsocket a 600",
        "console\nstdio_to_kmsg",
        "stdio_to_kmsg\nconsole",
        "\ntimeout_period 0",
    };
    for (size_t i = 0; i < ARRAY_LEN(wrong); i++) {
        FIXTURE(fixture, 0);
        const ServiceDef *def = define(&fixture, wrong[i]);
        assert_text(fixture.errors, "3 bad-option; ");
        assert_string_equal(def->refusal, "");
        assert_false(def->critical || def->priority);
    }
}

static void never_starts_with_more_rights_than_written(UNUSED void **state) {
    const char *const wrong[] = { "user nosuch",
                                  "user nosuch\nuser shell",
                                  "user shell log",
                                  "user",
                                  "user 12ab",
                                  "user ${p}",
                                  "user \"shell",
                                  "group log nosuch net_raw",
                                  "capabilities KILL nosuch",
                                  "capabilities CAP_KILL",
                                  "seclabel",
                                  "seclabel \"\"" };
    for (size_t i = 0; i < ARRAY_LEN(wrong); i++) {
        FIXTURE(fixture, 0);
        assert_non_null(text_after(define(&fixture, wrong[i])->refusal, "/t.rc:2: "));
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(has_defaults),
        cmocka_unit_test(reads_identity),
        cmocka_unit_test(reads_descriptors),
        cmocka_unit_test(expands_when_parsed),
        cmocka_unit_test(reads_numbers_and_lists),
        cmocka_unit_test(reports_a_bad_value_and_keeps_the_service),
        cmocka_unit_test(never_starts_with_more_rights_than_written),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
