#include "scratch/testing.h"
#include "uevent/rules.h"

static void note_finding(UNUSED void *user, const struct rc_finding *finding) {
    diary_add("%s:%u %s %s", finding->file, finding->line,
              finding->severity == RC_ERROR ? "error" : "warning", finding->check);
}

static void note_file(UNUSED void *user, const char *path) {
    diary_add("read %s", path);
}

static void get_property(void *api_level, const char *name, struct buf *value) {
    if (text_equal(name, "ro.hardware"))
        buf_add_text(value, "board");
    if (text_equal(name, "ro.product.first_api_level"))
        buf_add_text(value, api_level);
}

static DeviceRules parse(const char *text, struct arena *arena) {
    DeviceRules rules = DEVICE_RULES__INIT;
    rules_parse(&(struct rules_loader){ .rules = &rules,
                                        .arena = arena,
                                        .users = &(struct users){ .root = scratch_root() },
                                        .skip_imports = true,
                                        .on_finding = note_finding },
                "f", span_of(text));
    return rules;
}

static size_t load(bool legacy, char *api_level) {
    OWNED(arena_clear) struct arena arena = { 0 };
    DeviceRules rules = DEVICE_RULES__INIT;
    rules_load_boot(&(struct rules_loader){ .rules = &rules,
                                            .arena = &arena,
                                            .users = &(struct users){ .root = scratch_root() },
                                            .files = rc_disk_files(scratch_root()),
                                            .properties = { get_property, api_level },
                                            .legacy = legacy,
                                            .on_file = note_file,
                                            .on_finding = note_finding });
    return rules.n_subsystems;
}

static void every_kind_of_line(UNUSED void **state) {
    OWNED(arena_clear) struct arena arena = { 0 };
    DeviceRules rules = parse("\xEF\xBB\xBF/dev/a* 0660 system audio\r\n"
                              "/sys/b/* power/x 0664 root system no_fnm_pathname\n"
                              "subsystem sound\n\tdevname uevent_devpath\n dirname /dev/snd/\n"
                              "driver sound\n devname sys_name\n"
                              "firmware_directories /a/ /b/\nfirmware_directories /c/\n"
                              "external_firmware_handler /devices/x system \"/bin/h  -v\"\n"
                              "external_firmware_handler /devices/y system audio /bin/h\n"
                              "uevent_socket_rcvbuf_size 1k\nuevent_socket_rcvbuf_size 16M\n"
                              "modalias_handling enabled\nparallel_restorecon enabled\n"
                              "import /x/${unset}\nparallel_restorecon_dir /sys",
                              &arena);
    assert_diary("");
    assert_true(rules.n_nodes == 1 && rules.nodes[0]->mode == 0660 && rules.nodes[0]->gid == 1005);
    assert_true(rules.n_attributes == 1 && rules.attributes[0]->crosses_slashes);
    assert_string_equal(rules.attributes[0]->attribute, "power/x");
    assert_string_equal(rules.subsystems[0]->folder, "/dev/snd");
    assert_int_equal(rules.drivers[0]->naming, NODE_SECTION__NAMING__SYS_NAME);
    assert_int_equal(rules.n_firmware_folders, 3);
    assert_true(rules.firmware_handlers[0]->n_argv == 2 && rules.firmware_handlers[0]->gid == 0);
    assert_int_equal(rules.firmware_handlers[1]->gid, 1005);
    assert_int_equal(rules.socket_buffer, 16 << 20);
    assert_true(rules.modalias && rules.parallel_restorecon && rules.n_restorecon_folders == 1);
}

static void a_bad_line_is_reported_and_skipped(UNUSED void **state) {
    static const char *const lines[] = {
        "/dev/a 0660 root",
        "/dev/a 0999 root root",
        "/dev/a 0660 0 0",
        "/dev/a 0660 root root x",
        "/sys/a 0660 root root",
        "/data/a 0660 root root",
        "devname uevent_devpath",
        "subsystem",
        "modalias_handling yes",
        "uevent_socket_rcvbuf_size 4G",
        "firmware_directories",
        "external_firmware_handler /x root \"\"",
        "import ${",
        "mystery",
    };
    for (size_t i = 0; i < ARRAY_LEN(lines); i++) {
        OWNED(arena_clear) struct arena arena = { 0 };
        const char *text = arena_format(&arena, "\n%s\n/dev/b 0600 root root\n", lines[i]);
        DeviceRules rules = parse(text, &arena);
        assert_diary("f:2 error ueventd-syntax\n");
        assert_int_equal(rules.n_nodes + rules.n_attributes + rules.n_firmware_handlers, 1);
    }
    OWNED(arena_clear) struct arena arena = { 0 };
    DeviceRules rules =
        parse("subsystem a\n dirname /dev/first\nsubsystem a\n dirname /dev/second\n"
              "/dev/a 0600 nobody_at_all root\n dirname /dev/third\n",
              &arena);
    assert_diary("f:3 error ueventd-duplicate\nf:5 error unknown-user\nf:6 error ueventd-syntax\n");
    assert_string_equal(rules.subsystems[0]->folder, "/dev/first");
}

static void patterns(UNUSED void **state) {
    assert_true(pattern_matches("/dev/cam*", false, "/dev/cam/a/b"));
    assert_false(pattern_matches("/dev/*/ctl", false, "/dev/a/b/ctl"));
    assert_true(pattern_matches("/dev/*/ctl", true, "/dev/a/b/ctl"));
    assert_false(pattern_matches("/dev/tty?", false, "/dev/tty1"));
    assert_true(pattern_matches("/dev/tty[0-9]*x", false, "/dev/tty1x"));

    struct uevent event = { .path = "/devices/soc/leds/red", .subsystem = "leds" };
    static const struct {
        char *pattern;
        bool fits;
    } rows[] = { { "/sys/devices/*/leds/red", true },   { "/sys/class/leds/*", true },
                 { "/sys/bus/leds/devices/red", true }, { "/sys/class/*/red", false },
                 { "/sys/*/leds/red", true },           { "/sys/devices/soc", false } };
    for (size_t i = 0; i < ARRAY_LEN(rows); i++)
        assert_int_equal(rule_fits_device(&(DeviceRule){ .pattern = rows[i].pattern }, &event),
                         rows[i].fits);
}

static void the_files_of_a_boot(UNUSED void **state) {
    static const char *const empty[] = { "/vendor/etc/ueventd.rc",
                                         "/vendor/ueventd.rc",
                                         "/ueventd.board.rc",
                                         "/ueventd.rc",
                                         "/board/9.rc",
                                         "/board/sub/x.rc" };
    for (size_t i = 0; i < ARRAY_LEN(empty); i++)
        scratch_write(empty[i], "");
    assert_int_equal(load(false, ""), 0);
    assert_diary("read /vendor/etc/ueventd.rc\n");
    assert_int_equal(load(true, ""), 8);
    assert_diary("read /ueventd.rc\nread /vendor/etc/ueventd.rc\nread /ueventd.board.rc\n");

    scratch_write("/system/etc/ueventd.rc",
                  "import /${ro.hardware}\nimport /odm/etc/ueventd.rc\nimport /gone\n");
    scratch_write("/board/10.rc", "import /system/etc/ueventd.rc\n");
    load(false, "32");
    assert_diary("read /system/etc/ueventd.rc\nread /board/10.rc\n"
                 "/board/10.rc:1 error import-cycle\nread /board/9.rc\n"
                 "/system/etc/ueventd.rc:3 warning missing-import\n"
                 "read /vendor/ueventd.rc\nread /ueventd.board.rc\n");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        scratch_test(every_kind_of_line),
        scratch_test(a_bad_line_is_reported_and_skipped),
        scratch_test(patterns),
        scratch_test(the_files_of_a_boot),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
